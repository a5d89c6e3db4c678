//! The pre-trade check.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::State;
use axum::extract::rejection::BytesRejection;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::answer::{Answer, ApiError, json_response};
use super::query::latest_figures;
use super::server::{MOST_REQUEST_BYTES, Server};
use crate::engine::messages::read_trade;
use crate::engine::what_if::WhatIf;
use crate::risk::Snapshot;
use crate::service::published::Figures;

const MOST_TRADES: usize = 50;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    trades: Vec<Map<String, Value>>,
}

/// Answers with the risk, stress results and limits before and after the proposed trades.
pub(super) async fn handle(State(server): State<Arc<Server>>, body: Result<Bytes, BytesRejection>) -> Answer {
    let bad = |what: String| ApiError(StatusCode::BAD_REQUEST, what);
    let body = body.map_err(|cause| {
        ApiError(cause.status(), format!("{cause}; send up to {MOST_REQUEST_BYTES} bytes"))
    })?;
    let Request { trades } = serde_json::from_slice(&body).map_err(|cause| {
        bad(format!("{cause}; send {{\"trades\": [...]}} with the columns of the positions file"))
    })?;
    if !(1..=MOST_TRADES).contains(&trades.len()) {
        return Err(bad(format!("there are {} trades; send from 1 to {MOST_TRADES}", trades.len())));
    }
    let (Figures { report, live_state, products, .. }, is_whole) = {
        let view = server.published.view();
        // If there is only one worker, its report has every figure, and serves as the state before the
        // trades.
        (latest_figures(&view)?.clone(), view.by_worker().count() == 1)
    };
    let read = |(number, trade)| {
        read_trade(number, trade, &live_state.base.settings)
            .map_err(|why| bad(format!("trade {number}: {why}")))
    };
    let trades: Vec<_> = (1..).zip(&trades).map(read).collect::<Result<_, _>>()?;
    let work = move || {
        let portfolio = live_state.portfolio.whole();
        for trade in &trades {
            crate::engine::what_if::refuse_misspelt_book(&live_state.base.settings, portfolio, trade)
                .map_err(|problem| bad(problem.to_string()))?;
        }
        let products = products.lend();
        let settings = &live_state.base.settings;
        let snapshot = Snapshot { memo: Some(&products), ..live_state.snapshot() };
        let current_report = is_whole.then_some(&*report);
        let outcome = WhatIf::new(live_state.date, settings, portfolio, &trades, snapshot, current_report);
        Ok(json_response(&outcome.answer(Some(live_state.as_of))))
    };
    server.what_ifs.compute(work).await
}
