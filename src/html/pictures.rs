//! The pictures of long-horizon models.

use super::chart::{Axis, COLOURS, Chart};
use super::page::{Html, element, part};
use crate::basics::Confidence;
use crate::basics::display::{level, significant};
use crate::models::distribution;

fn figure(title: &str, about: &str, chart: &Chart) -> Html {
    element("section", part(title, about, chart.draw(title)))
}

/// `at_risk` is the quantile, and 1 if the bad side is below it or −1 if above.
pub(crate) fn histogram(
    name: &str,
    values: &[f64],
    at_risk: Option<(f64, f64)>,
    confidence: Confidence,
) -> Html {
    let Some(first) = values.first() else { return Html::default() };
    let (point, side) = at_risk.unwrap_or((*first, 0.0));
    let (low, high) =
        values.iter().fold((point, point), |(low, high), value| (low.min(*value), high.max(*value)));
    let classes = distribution::histogram(values, low, high, 70);
    let top = classes.iter().map(|class| 100.0 * class.probability).fold(0.0, f64::max);
    let mut chart = Chart::new(Axis::covering([low, high]), Axis::covering([0.0, top]), 240.0);
    for class in &classes {
        let colour = if side * (class.low.midpoint(class.high) - point) < 0.0 { "alarm" } else { "mid" };
        chart.rectangle(
            colour,
            (class.low, class.low + 0.92 * (class.high - class.low)),
            (0.0, 100.0 * class.probability),
        );
    }
    if at_risk.is_some() {
        chart
            .line("ink", [(point, 0.0), (point, top)])
            .key(&format!("{} at {} confidence", significant(point), level(confidence.level())), "ink");
    }
    figure(name, "The share of paths in each range, in percent.", &chart)
}

/// Drivers with their rank correlations, strongest first.
pub(crate) fn tornado(name: &str, drivers: &[(String, f64)]) -> Html {
    let shown = &drivers[..drivers.len().min(15)];
    if shown.is_empty() {
        return Html::default();
    }
    let rows = Axis::of_names(shown.iter().map(|(name, _)| name.as_str()));
    let mut chart =
        Chart::new(Axis::covering([-1.0, 1.0]), rows, 52.0 + 22.0 * shown.len() as f64).with_room_for_names();
    for (row, (_, correlation)) in shown.iter().enumerate() {
        chart.rectangle(
            if *correlation < 0.0 { "c1" } else { "c0" },
            (0.0, *correlation),
            (-(row as f64) - 0.35, 0.35 - row as f64),
        );
    }
    figure(&format!("What drives {name}"), "Each driver's rank correlation with it.", &chart)
}

/// For each step, the quantiles at 5, 25, 50, 75 and 95%.
pub(crate) fn fan(name: &str, steps: &[[f64; 5]]) -> Html {
    let edge = |i: usize| steps.iter().enumerate().map(move |(step, all)| (step as f64 + 1.0, all[i]));
    let mut chart = Chart::new(
        Axis::covering([1.0, steps.len() as f64]),
        Axis::covering(steps.iter().flatten().copied()),
        260.0,
    );
    chart
        .area("pale", edge(0).chain(edge(4).rev()))
        .area("mid", edge(1).chain(edge(3).rev()))
        .line("c0", edge(2));
    chart.key("Median", "c0").key("Half of the paths", "mid").key("Nine in ten", "pale");
    figure(name, "Step by step.", &chart)
}

pub(crate) fn profiles(aversions: &[f64], curves: &[(String, Vec<f64>)]) -> Html {
    let Some(last) = aversions.iter().map(|r| r.abs()).reduce(f64::max) else { return Html::default() };
    let unit = if last > 0.0 { 10_f64.powf(last.log10().floor()) } else { 1.0 };
    let (x, y) =
        (aversions.iter().map(|r| r / unit), curves.iter().flat_map(|(_, values)| values.iter().copied()));
    let mut chart = Chart::new(Axis::covering(x.clone()), Axis::covering(y.chain([0.0])), 300.0);
    for ((name, values), colour) in curves.iter().zip(COLOURS.into_iter().cycle()) {
        chart
            .line(
                colour,
                x.clone().zip(values.iter().map(|value| if value.is_finite() { *value } else { f64::NAN })),
            )
            .key(name, colour);
    }
    figure(
        "Risk profiles",
        &format!("The certainty equivalent against aversion, in units of {unit:e}."),
        &chart,
    )
}

/// Each point is a mean and a deviation.
pub(crate) fn frontier(
    line: &[(f64, f64)],
    assets: &[(f64, f64)],
    portfolios: &[(&str, (f64, f64))],
) -> Html {
    let place = |(mean, deviation): &(f64, f64)| (100.0 * deviation, 100.0 * mean);
    let all = || line.iter().chain(assets).chain(portfolios.iter().map(|(_, point)| point)).map(place);
    let mut chart = Chart::new(
        Axis::covering(all().map(|point| point.0)),
        Axis::covering(all().map(|point| point.1)),
        340.0,
    );
    chart
        .line("c0", line.iter().map(place))
        .key("Frontier", "c0")
        .dots("grey", assets.iter().map(place))
        .key("Assets", "grey");
    for ((name, point), colour) in portfolios.iter().zip(COLOURS[1..].iter().cycle()) {
        chart.dots(colour, [place(point)]).key(name, colour);
    }
    figure("Mean against deviation", "Both in percent.", &chart)
}
