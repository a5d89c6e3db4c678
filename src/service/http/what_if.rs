//! The pre-trade check.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::State;
use axum::extract::rejection::BytesRejection;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::{Answer, MOST_REQUEST_BYTES, Refusal, Server, answer, api};
use crate::report::WhatIf;
use crate::stream::read_trade;

const MOST_TRADES: usize = 50;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    trades: Vec<Map<String, Value>>,
}

pub(super) async fn handle(State(server): State<Arc<Server>>, body: Result<Bytes, BytesRejection>) -> Answer {
    let bad = |what: String| Refusal(StatusCode::BAD_REQUEST, what);
    let body = body.map_err(|cause| {
        Refusal(cause.status(), format!("{cause}; send up to {MOST_REQUEST_BYTES} bytes"))
    })?;
    let Request { trades } = serde_json::from_slice(&body).map_err(|cause| {
        bad(format!("{cause}; send {{\"trades\": [...]}} with the columns of the positions file"))
    })?;
    if !(1..=MOST_TRADES).contains(&trades.len()) {
        return Err(bad(format!("there are {} trades; send from 1 to {MOST_TRADES}", trades.len())));
    }
    let situation = api::ready(&server.board.view())?.situation.clone();
    let read = |(number, trade)| {
        read_trade(number, trade, &situation.base.desk).map_err(|why| bad(format!("trade {number}: {why}")))
    };
    let trades: Vec<_> = (1..).zip(&trades).map(read).collect::<Result<_, _>>()?;
    let work = move |server: &Server| {
        let outcome = server.pool.install(|| {
            WhatIf::new(
                situation.date,
                &situation.base.desk,
                &situation.portfolio,
                &trades,
                situation.snapshot(),
            )
        });
        let mut json = outcome.to_json();
        json["as_of"] = situation.as_of.to_string().into();
        Ok(answer(&json))
    };
    server.clone().compute(server.what_ifs.clone(), work).await
}
