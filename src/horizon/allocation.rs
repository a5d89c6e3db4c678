//! Capital budgeting: what share of each project to take. Projects are independent, so their values add.
//!
//! A value here is a certainty equivalent, and a share runs from 0 to 1.

use super::prospect::Prospect;
use crate::numerics::search::peak;

/// A project that competes for a budget.
pub(crate) struct Project<'a> {
    pub prospect: &'a Prospect,
    /// The cost of the whole project.
    pub cost: f64,
}

/// What the ranking rule makes of one project.
pub(crate) struct RankedShare {
    /// The value of the project's best share over that share's cost, by which projects are ranked.
    pub value_per_cost: f64,
    pub share: f64,
}

/// The share that maximises `value(share) − charge × share`.
pub(crate) fn best_share(prospect: &Prospect, aversion: f64, charge: f64) -> f64 {
    let net = |share: f64| {
        if share == 0.0 { 0.0 } else { prospect.value_of_share(share, aversion) - charge * share }
    };
    // Only under risk aversion is the value concave in the share. Otherwise all or nothing is best.
    let interior = if aversion > 0.0 { peak(net, 0.0, 1.0, 60) } else { 0.0 };
    [interior, 1.0, 0.0].into_iter().max_by(|a, b| net(*a).total_cmp(&net(*b))).unwrap_or(0.0)
}

/// Takes each project's best share in falling order of value per unit of cost, until the budget is spent.
/// The result is in the order of `projects`.
pub(crate) fn by_ranking(projects: &[Project<'_>], aversion: f64, mut budget: f64) -> Vec<RankedShare> {
    let without_budget = |project: &Project<'_>| {
        let share = best_share(project.prospect, aversion, 0.0);
        RankedShare { value_per_cost: project.prospect.value(share * aversion) / project.cost, share }
    };
    let mut ranked: Vec<RankedShare> = projects.iter().map(without_budget).collect();
    let mut order: Vec<usize> = (0..projects.len()).collect();
    order.sort_by(|a, b| ranked[*b].value_per_cost.total_cmp(&ranked[*a].value_per_cost));
    for i in order {
        let affordable = budget.max(0.0) / projects[i].cost;
        ranked[i].share = ranked[i].share.min(affordable);
        budget -= ranked[i].share * projects[i].cost;
    }
    ranked
}

/// The best shares when each unit of money that is spent is charged `shadow_price`.
struct Allocation {
    shadow_price: f64,
    shares: Vec<f64>,
    spent: f64,
}

/// The shares whose total value is highest within the budget. It bisects for the shadow price (the Lagrange
/// multiplier) at which the best shares just spend the budget. Aversion must not be negative.
pub(crate) fn optimum(projects: &[Project<'_>], aversion: f64, budget: f64) -> Vec<f64> {
    let allocate = |shadow_price: f64| {
        let shares: Vec<f64> = projects
            .iter()
            .map(|project| best_share(project.prospect, aversion, shadow_price * project.cost))
            .collect();
        let spent = shares.iter().zip(projects).map(|(share, project)| share * project.cost).sum();
        Allocation { shadow_price, shares, spent }
    };
    // At twice the best ratio of mean to cost, no project is worth taking.
    let prohibitive_price =
        projects.iter().map(|project| 2.0 * project.prospect.value(0.0) / project.cost).fold(0.0, f64::max);
    let mut over_budget = allocate(0.0);
    let mut within_budget = allocate(prohibitive_price);
    if over_budget.spent <= budget {
        return over_budget.shares;
    }
    for _ in 0..40 {
        let middle = allocate(over_budget.shadow_price.midpoint(within_budget.shadow_price));
        if middle.spent > budget { over_budget = middle } else { within_budget = middle }
    }
    // Spending can jump at that price, so mix the two allocations to spend the budget exactly.
    let mix = (budget - within_budget.spent) / (over_budget.spent - within_budget.spent);
    within_budget.shares.iter().zip(&over_budget.shares).map(|(low, high)| low + mix * (high - low)).collect()
}
