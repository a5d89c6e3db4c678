//! The query parameters of a request, and the figures that they select.

use axum::extract::RawQuery;
use axum::http::StatusCode;

use super::answer::ApiError;
use crate::basics::Map;
use crate::basics::error::quoted;
use crate::service::published::{Figures, View};

/// A request's parameters. One that the route does not know is refused, or a misspelt filter would widen the
/// answer.
pub(super) struct Query(Map<String, String>);

impl Query {
    pub fn new(RawQuery(text): RawQuery, known: &[&str]) -> Result<Self, ApiError> {
        let pairs: Map<_, _> =
            form_urlencoded::parse(text.unwrap_or_default().as_bytes()).into_owned().collect();
        match pairs.keys().find(|name| !known.contains(&name.as_str())) {
            Some(name) => Err(ApiError(
                StatusCode::BAD_REQUEST,
                format!("unknown parameter {}; this route takes {known:?}", quoted(name)),
            )),
            None => Ok(Self(pairs)),
        }
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// Whether a row with this value passes the filter `name`, as it does if there is no such filter. A book
    /// may be given without its leading slash.
    pub fn allows(&self, name: &str, value: &str) -> bool {
        self.0.get(name).is_none_or(|wanted| {
            wanted == value || (name == "book" && value.strip_prefix('/') == Some(wanted))
        })
    }

    /// The figures, book and measure for a route that is about one book and one measure. The defaults are `/`
    /// and the first measure.
    pub fn subject<'a>(&self, view: &'a View) -> Result<(&'a Figures, &'a str, &'a str), ApiError> {
        let measures = &latest_figures(view)?.live_state.base.settings.measures;
        let found = || {
            let measure = measures.iter().find(|measure| self.allows("measure", &measure.name))?;
            let figures = view.with_measure(&measure.name)?;
            let book = figures
                .live_state
                .portfolio
                .books
                .iter()
                .find(|book| self.allows("book", book.path.as_str()))?;
            Some((figures, book.path.as_str(), measure.name.as_str()))
        };
        found().ok_or_else(|| {
            ApiError(
                StatusCode::NOT_FOUND,
                "there is no such book or measure; /api/v1/risk lists them".into(),
            )
        })
    }
}

/// The newest figures, or status 503 if there are none yet.
pub(super) fn latest_figures(view: &View) -> Result<&Figures, ApiError> {
    view.latest().ok_or_else(|| {
        ApiError(
            StatusCode::SERVICE_UNAVAILABLE,
            "there are no figures yet; wait for the models or the first close".into(),
        )
    })
}
