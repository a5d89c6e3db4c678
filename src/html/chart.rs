//! Charts as inline SVG. Colours are classes of the page's style sheet.

use std::ops::RangeInclusive;

use jiff::ToSpan;
use jiff::civil::Date;

use super::page::{Escaped, Html};

const WIDTH: f64 = 950.0;
/// The margins to the left, right, top and bottom of the plot.
const MARGINS: [f64; 4] = [62.0, 24.0, 26.0, 26.0];

pub(crate) const COLOURS: [&str; 6] = ["c0", "c1", "c2", "c3", "c4", "c5"];

pub(crate) struct Axis {
    range: RangeInclusive<f64>,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// Covers the values, with round ticks.
    pub fn covering(values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = values
            .into_iter()
            .filter(|value| value.is_finite())
            .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low > high {
            (0.0, 1.0)
        } else if high - low > 1e-9 * high.abs() {
            (low, high)
        } else {
            (low - 1.0 - low.abs(), high + 1.0 + high.abs())
        };
        let power = 10_f64.powf(((high - low) / 5.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|digit| digit * power)
            .into_iter()
            .find(|step| (high - low) / step <= 7.0)
            .unwrap_or(10.0 * power);
        let (unit, suffix) = [(1e9, "bn"), (1e6, "m"), (1e3, "k")]
            .into_iter()
            .find(|(unit, _)| high.abs().max(low.abs()) >= *unit && step >= unit / 100.0)
            .unwrap_or((1.0, ""));
        let label = |value: f64| {
            if value == 0.0 {
                "0".into()
            } else {
                format!("{}{suffix}", crate::basics::display::significant(value / unit))
            }
        };
        let ticks = ((low / step).ceil() as i64..=(high / step).floor() as i64)
            .map(|i| (i as f64 * step, label(i as f64 * step)));
        Self { range: low - 0.02 * (high - low)..=high + 0.02 * (high - low), ticks: ticks.collect() }
    }

    /// From one date to another. Points are placed with `day_number`.
    pub fn of_dates(first: Date, last: Date) -> Self {
        let days = day_number(last) - day_number(first);
        let months = [1, 2, 3, 6, 12, 24, 60, 120]
            .into_iter()
            .find(|months| days / 30.4 / f64::from(*months) <= 11.0)
            .unwrap_or(600);
        let ticks = first
            .first_of_year()
            .series(months.months())
            .take_while(|date| *date <= last)
            .filter(|date| *date >= first);
        let mut ticks: Vec<_> = ticks
            .map(|date| {
                (day_number(date), date.strftime(if months < 12 { "%b %Y" } else { "%Y" }).to_string())
            })
            .collect();
        if ticks.len() < 2 {
            ticks = [first, last].map(|date| (day_number(date), date.strftime("%-d %b").to_string())).into();
        }
        Self { range: day_number(first) - 1.0..=day_number(last) + 1.0, ticks }
    }

    /// Rows at 0, −1, −2 and so on.
    pub fn of_names<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let ticks: Vec<_> =
            names.enumerate().map(|(row, name)| (-(row as f64), name.chars().take(24).collect())).collect();
        Self { range: 0.5 - ticks.len() as f64..=0.5, ticks }
    }

    fn share(&self, value: f64) -> f64 {
        ((value - self.range.start()) / (self.range.end() - self.range.start())).clamp(0.0, 1.0)
    }
}

pub(crate) fn day_number(date: Date) -> f64 {
    date.duration_since(Date::ZERO).as_hours() as f64 / 24.0
}

pub(crate) struct Chart {
    x: Axis,
    y: Axis,
    height: f64,
    margins: [f64; 4],
    marks: String,
    legend: Vec<(String, &'static str)>,
}

impl Chart {
    pub fn new(x: Axis, y: Axis, height: f64) -> Self {
        Self { x, y, height, margins: MARGINS, marks: String::new(), legend: Vec::new() }
    }

    pub fn with_room_for_names(mut self) -> Self {
        self.margins[0] = 170.0;
        self
    }

    fn at(&self, (x, y): (f64, f64)) -> (f64, f64) {
        let [left, right, top, bottom] = self.margins;
        (
            left + self.x.share(x) * (WIDTH - left - right),
            self.height - bottom - self.y.share(y) * (self.height - top - bottom),
        )
    }

    /// A path that lifts its pen at each point that is not a number.
    fn path(&self, points: impl IntoIterator<Item = (f64, f64)>) -> String {
        let mut is_down = false;
        let step = |point: (f64, f64)| {
            let ((x, y), was_down) = (self.at(point), std::mem::replace(&mut is_down, !point.1.is_nan()));
            is_down.then(|| format!("{}{x:.1} {y:.1}", if was_down { "L" } else { "M" }))
        };
        points.into_iter().filter_map(step).collect()
    }

    /// Names a colour in the legend.
    pub fn key(&mut self, name: &str, colour: &'static str) -> &mut Self {
        self.legend.push((name.into(), colour));
        self
    }

    pub fn line(&mut self, colour: &str, points: impl IntoIterator<Item = (f64, f64)>) -> &mut Self {
        self.marks += &format!("<path class=\"line {colour}\" d=\"{}\"/>", self.path(points));
        self
    }

    pub fn area(&mut self, colour: &str, outline: impl IntoIterator<Item = (f64, f64)>) -> &mut Self {
        self.marks += &format!("<path class=\"fill {colour}\" d=\"{}Z\"/>", self.path(outline));
        self
    }

    pub fn rectangle(&mut self, colour: &str, x: (f64, f64), y: (f64, f64)) -> &mut Self {
        self.area(colour, [(x.0, y.0), (x.1, y.0), (x.1, y.1), (x.0, y.1)])
    }

    pub fn dots(&mut self, colour: &str, points: impl IntoIterator<Item = (f64, f64)>) -> &mut Self {
        let dots: String = points
            .into_iter()
            .map(|point| self.at(point))
            .map(|(x, y)| format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\"/>"))
            .collect();
        self.marks += &format!("<g class=\"fill {colour}\">{dots}</g>");
        self
    }

    /// `title` says what it shows, to those who cannot see it.
    pub fn draw(&self, title: &str) -> Html {
        let ([left, right, ..], mut legend_at) = (self.margins, self.margins[0]);
        let rows = self.y.ticks.iter().map(|(value, label)| {
            let y = self.at((0.0, *value)).1;
            format!("<path class=\"grid\" d=\"M{left} {y:.1}H{}\"/><text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\">{}</text>", WIDTH - right, left - 6.0, y + 4.0, Escaped(label))
        });
        let columns = self.x.ticks.iter().map(|(value, label)| {
            format!(
                "<text x=\"{:.1}\" y=\"{}\" text-anchor=\"middle\">{}</text>",
                self.at((*value, 0.0)).0,
                self.height - 8.0,
                Escaped(label)
            )
        });
        let legend = self.legend.iter().map(|(name, colour)| {
            let x = legend_at;
            legend_at += 34.0 + 7.0 * name.chars().count() as f64;
            format!("<rect class=\"fill {colour}\" x=\"{x}\" y=\"6\" width=\"10\" height=\"10\"/><text x=\"{}\" y=\"15\">{}</text>", x + 14.0, Escaped(name))
        });
        let frame: String = rows.chain(columns).chain(legend).collect();
        Html(format!(
            "<svg viewBox=\"0 0 {WIDTH} {}\" role=\"img\" aria-label=\"{}\">{frame}{}</svg>\n",
            self.height,
            Escaped(title),
            self.marks
        ))
    }
}
