//! The JSON answers of the API, for success and for failure.

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;

/// An HTTP status, and a message that says what was wrong and gives the remedy.
pub(super) struct ApiError(pub StatusCode, pub String);

pub(super) type Answer = Result<Response, ApiError>;

/// A JSON response that no cache may keep.
pub(super) fn json_response(value: &impl serde::Serialize) -> Response {
    let body = serde_json::to_string(value).unwrap_or_default();
    ([(header::CONTENT_TYPE, "application/json"), (header::CACHE_CONTROL, "no-store")], body).into_response()
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let Self(status, message) = self;
        (status, json_response(&json!({ "error": message }))).into_response()
    }
}
