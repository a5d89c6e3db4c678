//! The text whose hash says which settings a set of saved models was built from.
//!
//! The hash is stored with the models. If the text changes by one byte, every installation rebuilds its models
//! from the whole history at its next start. So the names in it are literals, which need not match the names in
//! the code. Each struct is destructured in full, so that a new field does not compile until it is dealt with here.

use jiff::civil::Date;

use crate::basics::Currency;
use crate::market::{Factor, FactorKind, Pair, Shift, Tenor, Unit};
use crate::models::garch::{Errors, GarchSpec};
use crate::models::{GarchSettings, ModelPlan, VarianceSpec, VolatilityPlan};

/// The lineage text of every setting that shapes the models.
pub(super) fn describe(
    base: Currency,
    factors: &[Factor],
    plan: &ModelPlan,
    stale_after: u32,
    episode_dates: &[Date],
) -> String {
    let factors = list(factors, factor_text);
    let plan = model_plan_text(plan);
    let episode_dates = list(episode_dates, Date::to_string);
    format!("{base} {factors} {plan} {stale_after} {episode_dates}")
}

/// `[a, b, c]`
fn list<T>(items: &[T], text: impl Fn(&T) -> String) -> String {
    let items: Vec<String> = items.iter().map(text).collect();
    format!("[{}]", items.join(", "))
}

/// `Some(a)` or `None`
fn optional<T>(item: &Option<T>, text: impl Fn(&T) -> String) -> String {
    match item {
        Some(item) => format!("Some({})", text(item)),
        None => "None".into(),
    }
}

fn factor_text(factor: &Factor) -> String {
    let Factor {
        name,
        kind,
        shift,
        pair,
        node,
        unit,
        proxy,
        liquidity_horizon,
        is_pegged,
        missing,
        confirm_ratio,
        returns,
        splits,
        min,
        max,
    } = factor;
    let kind = match kind {
        FactorKind::Price => "Price",
        FactorKind::Fx => "Fx",
        FactorKind::Rate => "Rate",
        FactorKind::Vol => "Vol",
    };
    let shift = match shift {
        Shift::Log => "Log",
        Shift::Absolute => "Absolute",
    };
    let pair = optional(pair, |Pair { unit, quote }| format!("Pair {{ unit: {unit}, quote: {quote} }}"));
    let node = optional(node, |(curve, tenor)| format!("({curve:?}, {})", tenor_text(tenor)));
    let unit = optional(unit, unit_text);
    let returns = optional(returns, unit_text);
    let splits = list(splits, |(date, ratio)| format!("({date}, {ratio:?})"));
    format!(
        "Factor {{ name: {name:?}, kind: {kind}, shift: {shift}, pair: {pair}, node: {node}, unit: {unit}, \
         proxy: {proxy:?}, liquidity_horizon: {liquidity_horizon:?}, is_pegged: {is_pegged}, \
         missing: {missing:?}, confirm_ratio: {confirm_ratio:?}, returns: {returns}, splits: {splits}, \
         min: {min:?}, max: {max:?} }}"
    )
}

fn tenor_text(Tenor { label, years, in_months }: &Tenor) -> String {
    format!("Tenor {{ label: {label:?}, years: {years:?}, in_months: {in_months} }}")
}

fn unit_text(unit: &Unit) -> String {
    let name = match unit {
        Unit::Percent => "Percent",
        Unit::BasisPoints => "BasisPoints",
        Unit::Decimal => "Decimal",
    };
    name.into()
}

fn model_plan_text(plan: &ModelPlan) -> String {
    let ModelPlan { decay, garch, ewma_decays, banks: volatility_plans, window, spans } = plan;
    let garch = garch_settings_text(garch);
    let volatility_plans = list(volatility_plans, volatility_plan_text);
    let spans = list(spans, |(from, to)| format!("({from}, {to})"));
    format!(
        "ModelPlan {{ decay: {decay:?}, garch: {garch}, ewma_decays: {ewma_decays:?}, \
         banks: {volatility_plans}, window: {window}, spans: {spans} }}"
    )
}

fn garch_settings_text(GarchSettings { window, min_window, fallback_decay }: &GarchSettings) -> String {
    format!(
        "GarchSettings {{ window: {window}, min_window: {min_window}, fallback_decay: {fallback_decay:?} }}"
    )
}

fn volatility_plan_text(VolatilityPlan { spec, window, correlation_decays }: &VolatilityPlan) -> String {
    let spec = match spec {
        VarianceSpec::Ewma { decay } => format!("Ewma {{ decay: {decay:?} }}"),
        VarianceSpec::Sample { window } => format!("Sample {{ window: {window} }}"),
        VarianceSpec::Adaptive => "Adaptive".into(),
        VarianceSpec::Garch(garch) => format!("Garch({})", garch_spec_text(garch)),
    };
    format!("BankPlan {{ spec: {spec}, window: {window}, correlation_decays: {correlation_decays:?} }}")
}

fn garch_spec_text(GarchSpec { p, q, asymmetric, errors, has_mean }: &GarchSpec) -> String {
    let errors = match errors {
        Errors::Normal => "Normal",
        Errors::T => "T",
        Errors::SkewedT => "SkewedT",
    };
    format!(
        "GarchSpec {{ p: {p}, q: {q}, asymmetric: {asymmetric}, errors: {errors}, has_mean: {has_mean} }}"
    )
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    const GARCH: GarchSettings = GarchSettings { window: 1000, min_window: 250, fallback_decay: 0.94 };

    fn dollar() -> Currency {
        Currency::parse("USD").unwrap()
    }

    fn bare(name: &str, kind: FactorKind) -> Factor {
        Factor {
            name: name.into(),
            kind,
            shift: Shift::Log,
            pair: None,
            node: None,
            unit: None,
            proxy: None,
            liquidity_horizon: None,
            is_pegged: false,
            missing: None,
            confirm_ratio: 2.0,
            returns: None,
            splits: Vec::new(),
            min: None,
            max: None,
        }
    }

    #[test]
    fn the_text_of_every_kind_of_factor_is_pinned() {
        let share = Factor {
            proxy: Some("SPX".into()),
            liquidity_horizon: Some(20),
            missing: Some(-999.0),
            confirm_ratio: 1.1,
            returns: Some(Unit::Decimal),
            splits: vec![(date(2014, 6, 9), 7.0), (date(2020, 8, 31), 0.25)],
            min: Some(1e-7),
            max: Some(1e16),
            ..bare("Société \"A\"", FactorKind::Price)
        };
        let peg = Factor {
            pair: Some(Pair::parse("USDHKD").unwrap()),
            is_pegged: true,
            ..bare("HKD", FactorKind::Fx)
        };
        let rate = Factor {
            shift: Shift::Absolute,
            node: Some(("UST".into(), Tenor::parse("10Y").unwrap())),
            unit: Some(Unit::BasisPoints),
            ..bare("UST10", FactorKind::Rate)
        };
        let vol = Factor { unit: Some(Unit::Percent), ..bare("VIX", FactorKind::Vol) };
        let expected = concat!(
            r#"USD [Factor { name: "Société \"A\"", kind: Price, shift: Log, pair: None, node: None, "#,
            r#"unit: None, proxy: Some("SPX"), liquidity_horizon: Some(20), is_pegged: false, "#,
            "missing: Some(-999.0), confirm_ratio: 1.1, returns: Some(Decimal), ",
            "splits: [(2014-06-09, 7.0), (2020-08-31, 0.25)], min: Some(1e-7), max: Some(1e16) }, ",
            r#"Factor { name: "HKD", kind: Fx, shift: Log, pair: Some(Pair { unit: USD, quote: HKD }), "#,
            "node: None, unit: None, proxy: None, liquidity_horizon: None, is_pegged: true, missing: None, ",
            "confirm_ratio: 2.0, returns: None, splits: [], min: None, max: None }, ",
            r#"Factor { name: "UST10", kind: Rate, shift: Absolute, pair: None, "#,
            r#"node: Some(("UST", Tenor { label: "10Y", years: 10.0, in_months: true })), "#,
            "unit: Some(BasisPoints), proxy: None, liquidity_horizon: None, is_pegged: false, missing: None, ",
            "confirm_ratio: 2.0, returns: None, splits: [], min: None, max: None }, ",
            r#"Factor { name: "VIX", kind: Vol, shift: Log, pair: None, node: None, unit: Some(Percent), "#,
            "proxy: None, liquidity_horizon: None, is_pegged: false, missing: None, confirm_ratio: 2.0, ",
            "returns: None, splits: [], min: None, max: None }] ",
            "ModelPlan { decay: 0.94, garch: GarchSettings { window: 1000, min_window: 250, ",
            "fallback_decay: 0.94 }, ewma_decays: [], banks: [], window: 0, spans: [] } 5 []",
        );
        let plan = ModelPlan::new(0.94, GARCH);
        assert_eq!(describe(dollar(), &[share, peg, rate, vol], &plan, 5, &[]), expected);
    }

    #[test]
    fn the_text_of_every_kind_of_model_is_pinned() {
        let arch = GarchSpec { q: 0, errors: Errors::T, ..GarchSpec::PLAIN };
        let gjr = GarchSpec { p: 2, q: 3, asymmetric: true, errors: Errors::SkewedT, has_mean: true };
        let mut plan = ModelPlan::new(0.97, GARCH);
        plan.ewma_decays = vec![0.94, 0.99];
        plan.need_standardised(VarianceSpec::Ewma { decay: 0.9 }, 100);
        plan.need_standardised(VarianceSpec::Sample { window: 60 }, 200);
        plan.need_standardised(VarianceSpec::Adaptive, 300);
        plan.need_standardised(VarianceSpec::Garch(GarchSpec::PLAIN), 400);
        plan.need_standardised(VarianceSpec::Garch(arch), 500);
        plan.need_standardised(VarianceSpec::Garch(gjr), 600);
        plan.banks[3].correlation_decays = vec![0.95, 0.98];
        plan.need_changes(750);
        plan.need_span(date(2008, 1, 2), date(2008, 12, 31));
        plan.need_span(date(2020, 2, 3), date(2020, 4, 30));
        let expected = concat!(
            "USD [] ModelPlan { decay: 0.97, garch: GarchSettings { window: 1000, min_window: 250, ",
            "fallback_decay: 0.94 }, ewma_decays: [0.94, 0.99], banks: [",
            "BankPlan { spec: Ewma { decay: 0.9 }, window: 100, correlation_decays: [] }, ",
            "BankPlan { spec: Sample { window: 60 }, window: 200, correlation_decays: [] }, ",
            "BankPlan { spec: Adaptive, window: 300, correlation_decays: [] }, ",
            "BankPlan { spec: Garch(GarchSpec { p: 1, q: 1, asymmetric: false, errors: Normal, ",
            "has_mean: false }), window: 400, correlation_decays: [0.95, 0.98] }, ",
            "BankPlan { spec: Garch(GarchSpec { p: 1, q: 0, asymmetric: false, errors: T, ",
            "has_mean: false }), window: 500, correlation_decays: [] }, ",
            "BankPlan { spec: Garch(GarchSpec { p: 2, q: 3, asymmetric: true, errors: SkewedT, ",
            "has_mean: true }), window: 600, correlation_decays: [] }], ",
            "window: 750, spans: [(2008-01-02, 2008-12-31), (2020-02-03, 2020-04-30)] } ",
            "3 [2008-09-12, 2008-10-10]",
        );
        assert_eq!(describe(dollar(), &[], &plan, 3, &[date(2008, 9, 12), date(2008, 10, 10)]), expected);
    }
}
