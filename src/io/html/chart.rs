//! Charts as inline SVG. Colours are classes of the page's style sheet.

use std::ops::RangeInclusive;

use jiff::ToSpan;
use jiff::civil::Date;

use super::page::{Escaped, Html};

/// In SVG pixels, as are margins and heights.
const WIDTH: f64 = 950.0;
const MARGINS: Margins = Margins { left: 62.0, right: 24.0, top: 26.0, bottom: 26.0 };

/// The colours for successive series.
pub(crate) const COLOURS: [&str; 6] = ["c0", "c1", "c2", "c3", "c4", "c5"];

/// The space around the plot, for labels and the legend.
#[derive(Clone, Copy)]
struct Margins {
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
}

/// The range of values along one side of a chart.
pub(crate) struct Axis {
    range: RangeInclusive<f64>,
    /// The labelled values.
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// Covers the finite values, with ticks at multiples of 1, 2 or 5 times a power of ten.
    pub fn covering(values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = values
            .into_iter()
            .filter(|value| value.is_finite())
            .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        // With no values, or with equal ones, the axis still needs a length.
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
        // The months between ticks.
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

    /// A row for each name, at 0, −1, −2 and so on, so that the first is on top.
    pub fn of_names<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let ticks: Vec<_> =
            names.enumerate().map(|(row, name)| (-(row as f64), name.chars().take(24).collect())).collect();
        Self { range: 0.5 - ticks.len() as f64..=0.5, ticks }
    }

    /// How far along the axis a value lies, from 0 to 1.
    fn fraction(&self, value: f64) -> f64 {
        ((value - self.range.start()) / (self.range.end() - self.range.start())).clamp(0.0, 1.0)
    }
}

/// A date as a value on an axis of dates: the days since year zero.
pub(crate) fn day_number(date: Date) -> f64 {
    date.duration_since(Date::ZERO).as_hours() as f64 / 24.0
}

/// A chart being built. Points are given in the units of its axes.
pub(crate) struct Chart {
    x: Axis,
    y: Axis,
    height: f64,
    margins: Margins,
    /// The SVG of the lines, areas and dots so far.
    marks: String,
    /// Names and their colours.
    legend: Vec<(String, &'static str)>,
}

impl Chart {
    pub fn new(x: Axis, y: Axis, height: f64) -> Self {
        Self { x, y, height, margins: MARGINS, marks: String::new(), legend: Vec::new() }
    }

    /// Widens the left margin, for a vertical axis of names.
    pub fn with_room_for_names(mut self) -> Self {
        self.margins.left = 170.0;
        self
    }

    /// A point in SVG pixels, where `y` grows downwards.
    fn pixel(&self, (x, y): (f64, f64)) -> (f64, f64) {
        let Margins { left, right, top, bottom } = self.margins;
        (
            left + self.x.fraction(x) * (WIDTH - left - right),
            self.height - bottom - self.y.fraction(y) * (self.height - top - bottom),
        )
    }

    /// The commands of an SVG path through the points, with a gap wherever `y` is NaN.
    fn path(&self, points: impl IntoIterator<Item = (f64, f64)>) -> String {
        let mut commands = String::new();
        let mut is_pen_down = false;
        for (x, y) in points {
            if y.is_nan() {
                is_pen_down = false;
                continue;
            }
            let (x, y) = self.pixel((x, y));
            let command = if is_pen_down { "L" } else { "M" };
            commands += &format!("{command}{x:.1} {y:.1}");
            is_pen_down = true;
        }
        commands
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
            .map(|point| self.pixel(point))
            .map(|(x, y)| format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\"/>"))
            .collect();
        self.marks += &format!("<g class=\"fill {colour}\">{dots}</g>");
        self
    }

    /// The grid lines, the labels of both axes, and the legend.
    fn frame(&self) -> String {
        let Margins { left, right, .. } = self.margins;
        let mut svg = String::new();
        for (value, label) in &self.y.ticks {
            let (_, y) = self.pixel((0.0, *value));
            let label = Escaped(label);
            svg += &format!("<path class=\"grid\" d=\"M{left} {y:.1}H{}\"/>", WIDTH - right);
            svg += &format!(
                "<text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\">{label}</text>",
                left - 6.0,
                y + 4.0
            );
        }
        for (value, label) in &self.x.ticks {
            let (x, _) = self.pixel((*value, 0.0));
            let y = self.height - 8.0;
            svg += &format!("<text x=\"{x:.1}\" y=\"{y}\" text-anchor=\"middle\">{}</text>", Escaped(label));
        }
        let mut x = left;
        for (name, colour) in &self.legend {
            svg += &format!("<rect class=\"fill {colour}\" x=\"{x}\" y=\"6\" width=\"10\" height=\"10\"/>");
            svg += &format!("<text x=\"{}\" y=\"15\">{}</text>", x + 14.0, Escaped(name));
            x += 34.0 + 7.0 * name.chars().count() as f64;
        }
        svg
    }

    /// The finished SVG. `title` describes the chart to screen readers.
    pub fn draw(&self, title: &str) -> Html {
        let frame = self.frame();
        Html(format!(
            "<svg viewBox=\"0 0 {WIDTH} {}\" role=\"img\" aria-label=\"{}\">{frame}{}</svg>\n",
            self.height,
            Escaped(title),
            self.marks
        ))
    }
}
