//! The building blocks of HTML pages. Text is escaped as it goes in, so it can never become markup.

use std::fmt;

/// Markup. Everything else that goes into a page is escaped on the way.
#[derive(Default)]
pub(crate) struct Html(pub(crate) String);

/// Shows text with its markup characters escaped.
pub(crate) struct Escaped<'a>(pub &'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '<' | '>' | '&' | '"' | '\'' => write!(f, "&#{};", u32::from(c)),
            _ => fmt::Write::write_char(f, c),
        })
    }
}

impl From<&str> for Html {
    fn from(text: &str) -> Self {
        Self(Escaped(text).to_string())
    }
}

impl From<String> for Html {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl FromIterator<Html> for Html {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

pub(crate) fn element(name: &'static str, content: impl Into<Html>) -> Html {
    Html(format!("<{name}>{}</{name}>\n", content.into().0))
}

/// The style sheet's class for a status word.
fn tone(word: &str) -> &'static str {
    match word {
        "ok" | "green" | "pass" => "good",
        "breach" | "red" | "fail" => "bad",
        "n/a" => "",
        _ => "warn",
    }
}

/// A status, coloured by its word.
pub(crate) fn tag(word: impl fmt::Display) -> Html {
    let word = word.to_string();
    Html(format!("<span class=\"tag {}\">{}</span>", tone(&word), Escaped(&word)))
}

/// A share of a whole as a percentage and a bar, in the colour of a status.
pub(crate) fn bar(share: Option<f64>, status: impl fmt::Display) -> Html {
    let width = 100.0 * share.unwrap_or(0.0).abs().min(1.0);
    Html(format!(
        "{}<span class=\"bar {}\"><i style=\"width:{width:.0}%\"></i></span>",
        crate::basics::display::percent(share),
        tone(&status.to_string())
    ))
}

/// The columns listed in `text` are aligned left. With no rows there is no table.
pub(crate) fn table(header: &[&str], text: &[usize], rows: impl IntoIterator<Item = Vec<Html>>) -> Html {
    let row = |name: &str, cells: Vec<Html>| {
        let cell = |(i, cell): (usize, Html)| {
            let class = if text.contains(&i) { " class=\"text\"" } else { "" };
            format!("<{name}{class}>{}</{name}>", cell.0)
        };
        format!("<tr>{}</tr>\n", cells.into_iter().enumerate().map(cell).collect::<String>())
    };
    let head = row("th", header.iter().map(|name| (*name).into()).collect());
    let body: String = rows.into_iter().map(|cells| row("td", cells)).collect();
    if body.is_empty() {
        return Html::default();
    }
    Html(format!("<div class=\"scroll\"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>\n"))
}

/// A heading and a line of explanation over some content, or nothing if there is none.
pub(crate) fn part(heading: &str, about: &str, content: Html) -> Html {
    if content.0.is_empty() {
        content
    } else {
        [element("h2", heading), element("p", about), content].into_iter().collect()
    }
}

/// A whole document, with its style sheet inline.
pub(crate) fn page(title: &str, subtitle: &str, parts: impl IntoIterator<Item = Html>) -> String {
    let title = Escaped(title);
    let subtitle = Escaped(subtitle);
    let Html(body) = Html::from_iter(parts);
    let style = include_str!("page.css");
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>\n<p>{subtitle}</p>\n{body}</html>\n"
    )
}

/// Table cells from text and markup.
macro_rules! cells {
    ($($cell:expr),+ $(,)?) => { vec![$($crate::io::html::page::Html::from($cell)),+] };
}
pub(crate) use cells;
