//! Who may see figures.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::answer::ApiError;
use super::server::Server;
use crate::io::input::sha256;

/// Whether a Host header is `localhost` or an IP address. This guards against DNS rebinding: a web page
/// elsewhere can point its own name at loopback, but cannot then hide that name.
fn is_local(host: &str) -> bool {
    let name =
        host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
    name.eq_ignore_ascii_case("localhost") || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
}

/// Requires the bearer token if one is set. With none, it requires a local host name, unless
/// `allow_anonymous` is set.
pub(super) async fn authorize(State(server): State<Arc<Server>>, request: Request, next: Next) -> Response {
    let headers = request.headers();
    let header_text = |name| headers.get(name).map(|value| value.to_str().unwrap_or("?"));
    let host = header_text(header::HOST);
    let authorization = header_text(header::AUTHORIZATION);
    let given = authorization
        .and_then(|value| value.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    match &server.http.token {
        // Comparing hashes takes a time that says nothing about the token.
        Some(token)
            if given.is_none_or(|(_, given)| sha256(given.trim().as_bytes()) != sha256(token.as_bytes())) =>
        {
            let refusal =
                ApiError(StatusCode::UNAUTHORIZED, "send the token as `Authorization: Bearer TOKEN`".into());
            ([(header::WWW_AUTHENTICATE, "Bearer")], refusal).into_response()
        }
        None if !server.http.allow_anonymous && !host.is_none_or(is_local) => {
            let why = "this host name is not served; use localhost, or set `token` or `allow_anonymous` under [http]";
            ApiError(StatusCode::FORBIDDEN, why.into()).into_response()
        }
        _ => next.run(request).await,
    }
}
