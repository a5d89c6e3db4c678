//! Makes `schemas/openapi.json` from the tables' own descriptions.

use serde_json::{Map, Value, json};

use crate::basics::{Column, Kind};
use crate::engine::live::LimitEventRow;
use crate::engine::report::{
    CaveatRow, ContributionRow, LimitRow, PnlRow, RiskRow, StressRow, Timed, dated_columns,
};
use crate::engine::what_if::{BestSize, LimitChange, RiskChange, StressChange};
use crate::products::{POSITION_COLUMNS, SOURCE_COLUMNS};

/// The JSON schema of an object with one property for each column.
fn object(columns: &[Column]) -> Value {
    let property = |column: &Column| {
        let kind = match column.kind {
            Kind::Number => "number",
            Kind::Integer => "integer",
            Kind::Switch => "boolean",
            _ => "string",
        };
        let kind = if column.optional { json!([kind, "null"]) } else { json!(kind) };
        (column.name.to_owned(), json!({ "type": kind, "description": column.doc }))
    };
    json!({ "type": "object", "properties": columns.iter().map(property).collect::<Map<_, _>>() })
}

fn array(items: Value) -> Value {
    json!({ "type": "array", "items": items })
}

/// Adds properties to the schema of an object.
fn with<const N: usize>(mut object: Value, more: [(&str, Value); N]) -> Value {
    for (name, schema) in more {
        object["properties"][name] = schema;
    }
    object
}

fn content(schema: Value) -> Value {
    json!({ "application/json": { "schema": schema } })
}

fn operation(summary: &str, parameters: &[&str], schema: Value) -> Value {
    let parameter = |name: &&str| json!({ "name": name, "in": "query", "schema": { "type": if *name == "top" { "integer" } else { "string" } } });
    json!({
        "summary": summary,
        "parameters": parameters.iter().map(parameter).collect::<Vec<_>>(),
        "responses": {
            "200": { "description": "The answer. Money is in the base currency, and an unknown figure is null.", "content": content(schema) },
            "default": {
                "description": "400 bad input, 401 no token, 403 unknown host, 404 no such book or measure, 413 too large, 429 busy, 503 no figures yet.",
                "content": content(object(&[Column::required("error", Kind::Text, "What was wrong, and the remedy.")])),
            },
        },
    })
}

const CURRENCY: Column = Column::required("currency", Kind::Text, "The base currency.");

/// A GET route that answers with a currency and a table.
fn rows(summary: &str, parameters: &[&str], row: Value) -> Value {
    json!({ "get": operation(summary, parameters, with(object(&[CURRENCY]), [("rows", array(row))])) })
}

fn status() -> Value {
    let book = object(&[
        Column::required("book", Kind::Text, "Its path."),
        Column::optional("market_value", Kind::Number, "The value of its priced positions."),
        Column::optional(
            "pnl",
            Kind::Number,
            "What they have made since the levels of the close before `date`.",
        ),
    ]);
    let own = object(&[
        Column::required("version", Kind::Text, "riskstream's."),
        Column::optional("notice", Kind::Text, "Says so if the ticks are simulated."),
        Column::required("broker_up", Kind::Switch, "Whether Kafka answers."),
        Column::optional("not_ready", Kind::Text, "Why the figures cannot be relied on, as /readyz says."),
        Column::required("delay_seconds", Kind::Number, "How far they may be behind the topics."),
        Column::optional("reload_error", Kind::Text, "Why the last reload was refused."),
        Column { optional: true, ..CURRENCY },
        Column::optional("last_close", Kind::Date, "The last day that closed."),
        Column::optional("date", Kind::Date, "The day of the live figures."),
        Column::optional("as_of", Kind::Time, "Their time."),
        Column::optional(
            "age_seconds",
            Kind::Number,
            "Their age; in a replay, the time since a message was read.",
        ),
        Column::required("is_old", Kind::Switch, "Whether that is beyond live.quiet_after."),
    ]);
    with(own, [("measures", array(json!({ "type": "string" }))), ("books", array(book))])
}

fn what_if() -> Value {
    let own = object(&[
        Column::required("date", Kind::Date, "The business day."),
        Column::required("as_of", Kind::Time, "The time of the market and positions."),
        CURRENCY,
        Column::required("breach", Kind::Switch, "Whether any limit is in breach with the trades."),
        Column::required("verdict", Kind::Text, "breaks, unknown or fits."),
        Column::optional("reason", Kind::Text, "Why it is not fits."),
    ]);
    let tables = [
        ("risk", dated_columns::<RiskChange<'_>>()),
        ("stress", dated_columns::<StressChange<'_>>()),
        ("limits", dated_columns::<LimitChange<'_>>()),
        ("best_sizes", dated_columns::<BestSize<'_>>()),
        ("caveats", dated_columns::<CaveatRow<'_>>()),
    ];
    let mut post = operation(
        "Would these trades break a limit?",
        &[],
        with(own, tables.map(|(name, columns)| (name, array(object(&columns))))),
    );
    post["requestBody"] = json!({ "required": true, "content": content(with(object(&[]), [("trades", array(object(&[POSITION_COLUMNS, SOURCE_COLUMNS].concat())))])) });
    json!({ "post": post })
}

/// The whole OpenAPI document.
pub(crate) fn description() -> Value {
    let factor = [
        Column::required("factor", Kind::Text, "Its name."),
        Column::optional("value", Kind::Number, "Its latest level."),
        Column::optional("previous", Kind::Number, "Its level at the close before."),
        Column::optional("last_tick", Kind::Time, "The event time of its last tick since the start."),
        Column::optional("silent_seconds", Kind::Number, "The time since then."),
        Column::required("is_quiet", Kind::Switch, "Whether that is beyond live.quiet_after."),
        Column::optional("stale_days", Kind::Integer, "Closes since its last observation."),
        Column::required("suspect", Kind::Switch, "Whether its level may be in other units."),
    ];
    let day = [
        Column::required("date", Kind::Date, "The day of the P&L."),
        Column::optional("var", Kind::Number, "The one-day VaR of the close before."),
        Column::optional("pnl", Kind::Number, "The P&L."),
        Column::required("is_live", Kind::Switch, "Whether the day is still open."),
    ];
    let contributor = object(&[
        Column::required("id", Kind::Text, "A position."),
        Column::required("amount", Kind::Number, "Its part."),
    ]);
    let event = with(object(&dated_columns::<LimitEventRow<'_>>()), [("contributors", array(contributor))]);
    let one = ["book", "measure"];
    json!({
        "openapi": "3.1.0",
        "info": { "title": "riskstream", "version": "1", "description": "Live figures. A route about one book and measure takes / and the first measure by default." },
        "components": { "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } } },
        "security": [{}, { "token": [] }],
        "paths": {
            "/api/v1/status": { "get": operation("The state of the service, and each book's value and P&L", &[], status()) },
            "/api/v1/risk": rows("VaR and expected shortfall", &one, object(&dated_columns::<Timed<RiskRow<'_>>>())),
            "/api/v1/contributions": rows("The parts of one figure, largest first", &["book", "measure", "dimension", "top"], object(&dated_columns::<Timed<ContributionRow<'_>>>())),
            "/api/v1/stress": rows("Stress results", &["book"], object(&dated_columns::<Timed<StressRow<'_>>>())),
            "/api/v1/limits": rows("Limit use", &["book"], object(&dated_columns::<Timed<LimitRow<'_>>>())),
            "/api/v1/caveats": rows("The cause of each caveat, and what it concerns", &["caveat"], object(&dated_columns::<Timed<CaveatRow<'_>>>())),
            "/api/v1/limit-events": rows("The last 200 changes of status, newest first", &[], event),
            "/api/v1/factors": rows("Levels and the state of each feed", &[], object(&factor)),
            "/api/v1/pnl": rows("One figure against the P&L that followed, by day", &one, object(&day)),
            "/api/v1/pnl-vector": rows("The scenarios behind one figure, if it replays history", &one, object(&dated_columns::<Timed<PnlRow<'_>>>())),
            "/api/v1/what-if": what_if(),
        },
    })
}
