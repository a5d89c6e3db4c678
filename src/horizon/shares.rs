//! How much of each project to take. Projects are independent, so their values add.

use super::prospect::Prospect;
use crate::numerics::search::peak;

/// The share, from none to all, whose value is highest after a charge for each unit of it.
pub(crate) fn best_share(prospect: &Prospect, aversion: f64, charge: f64) -> f64 {
    let net = |share: f64| {
        if share == 0.0 { 0.0 } else { prospect.value_of_share(share, aversion) - charge * share }
    };
    let inside = if aversion > 0.0 { peak(net, 0.0, 1.0, 60) } else { 0.0 };
    [inside, 1.0, 0.0].into_iter().max_by(|a, b| net(*a).total_cmp(&net(*b))).unwrap_or(0.0)
}

/// Each project's best share in falling order of value per unit of cost, until the budget is spent.
/// Returns the value per unit of cost and the share taken.
pub(crate) fn by_ranking(projects: &[(&Prospect, f64)], aversion: f64, mut budget: f64) -> Vec<(f64, f64)> {
    let alone = |&(prospect, cost): &(&Prospect, f64)| {
        let share = best_share(prospect, aversion, 0.0);
        (prospect.value(share * aversion) / cost, share)
    };
    let (mut found, mut order): (Vec<(f64, f64)>, Vec<usize>) =
        (projects.iter().map(alone).collect(), (0..projects.len()).collect());
    order.sort_by(|a, b| found[*b].0.total_cmp(&found[*a].0));
    for i in order {
        found[i].1 = found[i].1.min(budget.max(0.0) / projects[i].1);
        budget -= found[i].1 * projects[i].1;
    }
    found
}

/// The shares whose total value is highest within the budget: those that are best at the price on money
/// which just spends it. Aversion must not be negative.
pub(crate) fn optimum(projects: &[(&Prospect, f64)], aversion: f64, budget: f64) -> Vec<f64> {
    let at = |price: f64| {
        let shares: Vec<f64> =
            projects.iter().map(|(prospect, cost)| best_share(prospect, aversion, price * cost)).collect();
        (price, shares.iter().zip(projects).map(|(share, (_, cost))| share * cost).sum::<f64>(), shares)
    };
    let dearest =
        projects.iter().map(|(prospect, cost)| 2.0 * prospect.value(0.0) / cost).fold(0.0, f64::max);
    let (mut over, mut under) = (at(0.0), at(dearest));
    if over.1 <= budget {
        return over.2;
    }
    for _ in 0..40 {
        let middle = at(over.0.midpoint(under.0));
        if middle.1 > budget { over = middle } else { under = middle }
    }
    let mix = (budget - under.1) / (over.1 - under.1);
    under.2.iter().zip(&over.2).map(|(low, high)| low + mix * (high - low)).collect()
}
