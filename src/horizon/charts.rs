//! The charts in the HTML reports of long-horizon models. Colours are classes of the page's style sheet.

use super::frontier::Moments;
use crate::basics::Confidence;
use crate::basics::display::{level, significant};
use crate::io::html::chart::{Axis, COLOURS, Chart};
use crate::io::html::page::{Html, element, part};
use crate::models::distribution;

/// The probabilities of the quantiles that a fan chart draws.
pub(crate) const FAN_LEVELS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
const HISTOGRAM_BARS: usize = 70;
const MAX_TORNADO_BARS: usize = 15;

/// Where the bad tail of a distribution begins.
#[derive(Clone, Copy)]
pub(crate) struct TailMark {
    pub quantile: f64,
    /// 1 if the values are gains, so that the tail lies below the quantile, and −1 if they are costs.
    pub sign: f64,
}

fn figure(title: &str, caption: &str, chart: &Chart) -> Html {
    element("section", part(title, caption, chart.draw(title)))
}

/// A histogram of simulated values, with the bars beyond `tail` in the colour of alarm.
pub(crate) fn histogram(name: &str, values: &[f64], tail: Option<TailMark>, confidence: Confidence) -> Html {
    let Some(first) = values.first() else { return Html::default() };
    // With a sign of zero, no bar is in the tail.
    let TailMark { quantile, sign } = tail.unwrap_or(TailMark { quantile: *first, sign: 0.0 });
    let low = values.iter().copied().fold(quantile, f64::min);
    let high = values.iter().copied().fold(quantile, f64::max);
    let classes = distribution::histogram(values, low, high, HISTOGRAM_BARS);
    let top = classes.iter().map(|class| 100.0 * class.probability).fold(0.0, f64::max);
    let mut chart = Chart::new(Axis::covering([low, high]), Axis::covering([0.0, top]), 240.0);
    for class in &classes {
        let is_in_tail = sign * (class.low.midpoint(class.high) - quantile) < 0.0;
        let colour = if is_in_tail { "alarm" } else { "mid" };
        let right_edge = class.low + 0.92 * (class.high - class.low);
        chart.rectangle(colour, (class.low, right_edge), (0.0, 100.0 * class.probability));
    }
    if tail.is_some() {
        chart.line("ink", [(quantile, 0.0), (quantile, top)]);
        chart.key(&format!("{} at {} confidence", significant(quantile), level(confidence.level())), "ink");
    }
    figure(name, "The share of paths in each range, in percent.", &chart)
}

/// A bar for each driver's rank correlation with an output. `drivers` come strongest first.
pub(crate) fn tornado(name: &str, drivers: &[(String, f64)]) -> Html {
    let shown = &drivers[..drivers.len().min(MAX_TORNADO_BARS)];
    if shown.is_empty() {
        return Html::default();
    }
    let rows = Axis::of_names(shown.iter().map(|(name, _)| name.as_str()));
    let height = 52.0 + 22.0 * shown.len() as f64;
    let mut chart = Chart::new(Axis::covering([-1.0, 1.0]), rows, height).with_room_for_names();
    for (row, (_, correlation)) in shown.iter().enumerate() {
        let colour = if *correlation < 0.0 { "c1" } else { "c0" };
        chart.rectangle(colour, (0.0, *correlation), (-(row as f64) - 0.35, 0.35 - row as f64));
    }
    figure(&format!("What drives {name}"), "Each driver's rank correlation with it.", &chart)
}

/// A fan chart of a series. Each of `steps` holds the quantiles at `FAN_LEVELS`.
pub(crate) fn fan(name: &str, steps: &[[f64; 5]]) -> Html {
    let curve =
        |i: usize| steps.iter().enumerate().map(move |(step, quantiles)| (step as f64 + 1.0, quantiles[i]));
    let [p5, p25, median, p75, p95] = [0, 1, 2, 3, 4].map(curve);
    let x_axis = Axis::covering([1.0, steps.len() as f64]);
    let y_axis = Axis::covering(steps.iter().flatten().copied());
    let mut chart = Chart::new(x_axis, y_axis, 260.0);
    chart.area("pale", p5.chain(p95.rev()));
    chart.area("mid", p25.chain(p75.rev()));
    chart.line("c0", median);
    chart.key("Median", "c0").key("Half of the paths", "mid").key("Nine in ten", "pale");
    figure(name, "Step by step.", &chart)
}

/// Risk profiles. Each of `curves` is a name, and a certainty equivalent for each of `aversions`.
pub(crate) fn profiles(aversions: &[f64], curves: &[(String, Vec<f64>)]) -> Html {
    let Some(largest) = aversions.iter().map(|r| r.abs()).reduce(f64::max) else { return Html::default() };
    let unit = if largest > 0.0 { 10_f64.powf(largest.log10().floor()) } else { 1.0 };
    let x = aversions.iter().map(|r| r / unit);
    let all_values = curves.iter().flat_map(|(_, values)| values.iter().copied());
    let mut chart = Chart::new(Axis::covering(x.clone()), Axis::covering(all_values.chain([0.0])), 300.0);
    for ((name, values), colour) in curves.iter().zip(COLOURS.into_iter().cycle()) {
        // A line has a gap at NaN.
        let y = values.iter().map(|value| if value.is_finite() { *value } else { f64::NAN });
        chart.line(colour, x.clone().zip(y)).key(name, colour);
    }
    let caption = format!("The certainty equivalent against aversion, in units of {unit:e}.");
    figure("Risk profiles", &caption, &chart)
}

/// The efficient frontier as a line, with the assets and the named portfolios as dots.
pub(crate) fn frontier(line: &[Moments], assets: &[Moments], portfolios: &[(&str, Moments)]) -> Html {
    let point = |moments: &Moments| (100.0 * moments.deviation, 100.0 * moments.mean);
    let all_points =
        || line.iter().chain(assets).chain(portfolios.iter().map(|(_, moments)| moments)).map(point);
    let x_axis = Axis::covering(all_points().map(|(x, _)| x));
    let y_axis = Axis::covering(all_points().map(|(_, y)| y));
    let mut chart = Chart::new(x_axis, y_axis, 340.0);
    chart.line("c0", line.iter().map(point)).key("Frontier", "c0");
    chart.dots("grey", assets.iter().map(point)).key("Assets", "grey");
    for ((name, moments), colour) in portfolios.iter().zip(COLOURS[1..].iter().cycle()) {
        chart.dots(colour, [point(moments)]).key(name, colour);
    }
    figure("Mean against deviation", "Both in percent.", &chart)
}
