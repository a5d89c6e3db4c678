//! Tests that the files in `schemas/` match the code. `UPDATE_SCHEMAS=1 cargo test schemas` rewrites them.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::{Map, Value, json};

use crate::backtest::{DayRow, RegulatoryRow, SummaryRow};
use crate::basics::{Column, Kind};
use crate::engine::report::*;
use crate::io::config::ConfigFile;
use crate::io::store::Manifest;
use crate::market::FACTOR_COLUMNS;
use crate::products::POSITION_COLUMNS;

const TICK_FIELDS: &[Column] = &[
    Column::required("factor", Kind::Text, "A name from the factors file."),
    Column::required("value", Kind::Number, "The level, as quoted."),
];

fn required(fields: &[Column]) -> Vec<&str> {
    fields.iter().filter(|field| !field.optional).map(|field| field.name).collect()
}

/// The JSON schema of a Kafka message that has these fields and a `ts`.
fn message(title: &str, description: &str, fields: &[Column]) -> Value {
    let mut properties = Map::new();
    let ts = "RFC 3339 with an offset, or epoch milliseconds. Default: the Kafka record's timestamp.";
    properties.insert("ts".into(), json!({ "description": ts, "type": ["string", "number", "null"] }));
    for field in fields {
        let kind = if field.kind == Kind::Number { "number" } else { "string" };
        let kind = match field {
            Column { name: "vol" | "clean_price", .. } => json!(["string", "number", "null"]),
            Column { optional: true, .. } => json!([kind, "null"]),
            _ => json!(kind),
        };
        properties.insert(field.name.into(), json!({ "description": field.doc, "type": kind }));
    }
    json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": title,
        "description": description,
        "type": "object",
        "properties": properties,
        "required": required(fields),
    })
}

/// The description of a table: each column's name, type and meaning.
fn columns(description: &str, columns: &[Column]) -> Value {
    let column =
        |c: &Column| json!({ "name": c.name, "type": c.kind, "nullable": c.optional, "description": c.doc });
    json!({ "description": description, "columns": columns.iter().map(column).collect::<Vec<_>>() })
}

/// The file name and description of an output table.
fn table<R: Row>() -> (String, Value) {
    (format!("tables/{}.json", R::TABLE), columns(R::DOC, &dated_columns::<R>()))
}

/// The file name and description of a table's intraday snapshots.
fn intraday<R: Row>() -> (String, Value) {
    (format!("tables/intraday-{}.json", R::TABLE), table::<Snapped<Timed<R>>>().1)
}

/// The contents of every file, by its path in `schemas/`.
fn all() -> BTreeMap<String, Value> {
    let about =
        "Replaces the position whose id is given here or as the key. Quantity 0 or a tombstone removes it.";
    let mut position =
        message("riskstream position", about, &[POSITION_COLUMNS, crate::products::SOURCE_COLUMNS].concat());
    position["required"] = json!(["quantity"]);
    position["if"] = json!({ "properties": { "quantity": { "const": 0 } } });
    position["else"] = json!({ "required": required(POSITION_COLUMNS)[1..] });
    BTreeMap::from([
        ("config.schema.json".into(), schemars::schema_for!(ConfigFile).into()),
        ("manifest.schema.json".into(), schemars::schema_for!(Manifest).into()),
        (
            "tick.schema.json".into(),
            message("riskstream tick", "One observation. Other fields are ignored.", TICK_FIELDS),
        ),
        ("position.schema.json".into(), position),
        ("factors-file.json".into(), columns("The factors file.", FACTOR_COLUMNS)),
        table::<RiskRow<'_>>(),
        table::<ContributionRow<'_>>(),
        table::<crate::engine::report::CaveatRow<'_>>(),
        table::<StressRow<'_>>(),
        table::<LimitRow<'_>>(),
        table::<FactorRow<'_>>(),
        table::<PositionRow<'_>>(),
        table::<CovarianceRow<'_>>(),
        table::<PnlRow<'_>>(),
        table::<DayRow<'_>>(),
        table::<SummaryRow<'_>>(),
        table::<RegulatoryRow<'_>>(),
        table::<Dv01Row<'_>>(),
        table::<TailRow<'_>>(),
        table::<StressMoveRow<'_>>(),
        table::<ModelRow<'_>>(),
        table::<RejectRow<'_>>(),
        table::<crate::engine::live::LimitEventRow<'_>>(),
        intraday::<RiskRow<'_>>(),
        intraday::<StressRow<'_>>(),
        intraday::<LimitRow<'_>>(),
        ("openapi.json".into(), crate::service::http::openapi::description()),
    ])
}

#[test]
fn the_published_schemas_match_the_code() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("schemas");
    let schemas = all();
    for (name, schema) in &schemas {
        let path = folder.join(name);
        if std::env::var_os("UPDATE_SCHEMAS").is_some() {
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(&path, format!("{schema:#}\n")).unwrap();
        }
        let published: Value =
            serde_json::from_slice(&std::fs::read(&path).unwrap_or_default()).unwrap_or_default();
        assert!(
            published == *schema,
            "schemas/{name} is out of date; run UPDATE_SCHEMAS=1 cargo test schemas"
        );
    }
    let published =
        glob::glob(&format!("{}/**/*.json", glob::Pattern::escape(folder.to_str().unwrap()))).unwrap();
    assert_eq!(published.count(), schemas.len(), "schemas/ has a file that the code does not describe");
}
