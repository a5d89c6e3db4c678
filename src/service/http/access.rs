//! Who may see figures.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::{Refusal, Server};
use crate::input::sha256;

/// A web page elsewhere can point its own name at loopback, but cannot then hide that name.
fn is_local(host: &str) -> bool {
    let name =
        host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
    name.eq_ignore_ascii_case("localhost") || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
}

pub(super) async fn guard(State(server): State<Arc<Server>>, request: Request, next: Next) -> Response {
    let [host, authorization] = [header::HOST, header::AUTHORIZATION]
        .map(|name| request.headers().get(name).map(|value| value.to_str().unwrap_or("?")));
    let given = authorization
        .and_then(|value| value.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    match &server.settings.token {
        // Comparing hashes takes a time that says nothing about the token.
        Some(token)
            if given.is_none_or(|(_, given)| sha256(given.trim().as_bytes()) != sha256(token.as_bytes())) =>
        {
            let refusal =
                Refusal(StatusCode::UNAUTHORIZED, "send the token as `Authorization: Bearer TOKEN`".into());
            ([(header::WWW_AUTHENTICATE, "Bearer")], refusal).into_response()
        }
        None if !server.settings.allow_anonymous && !host.is_none_or(is_local) => {
            let why = "this host name is not served; use localhost, or set `token` or `allow_anonymous` under [http]";
            Refusal(StatusCode::FORBIDDEN, why.into()).into_response()
        }
        _ => next.run(request).await,
    }
}
