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
use crate::risk::Snapshot;
use crate::service::board::Figures;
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
    let (Figures { report, situation, products, .. }, is_whole) = {
        let view = server.board.view();
        // With one lane, its report has every figure of the desk.
        (api::ready(&view)?.clone(), view.parts().count() == 1)
    };
    let read = |(number, trade)| {
        read_trade(number, trade, &situation.base.desk).map_err(|why| bad(format!("trade {number}: {why}")))
    };
    let trades: Vec<_> = (1..).zip(&trades).map(read).collect::<Result<_, _>>()?;
    let work = move || {
        let portfolio = situation.portfolio.whole();
        for trade in &trades {
            crate::report::refuse_misspelt_book(&situation.base.desk, portfolio, trade)
                .map_err(|problem| bad(problem.to_string()))?;
        }
        let (products, desk) = (products.lend(), &situation.base.desk);
        let (snapshot, standing) =
            (Snapshot { memo: Some(&products), ..situation.snapshot() }, is_whole.then_some(&*report));
        let outcome = WhatIf::new(situation.date, desk, portfolio, &trades, snapshot, standing);
        Ok(answer(&outcome.answer(Some(situation.as_of))))
    };
    let (gate, pool) = &server.what_ifs;
    gate.compute(|work| pool.spawn(work), work).await
}
