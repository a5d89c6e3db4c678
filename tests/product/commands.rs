//! `demo`, `eod` and `check` on good input.

use serde_json::Value;

use crate::support::{Desk, assert_same_tables, day, read_table};

#[test]
fn the_demo_breaks_a_limit_on_the_day_of_the_franc_and_can_be_edited() {
    let folder = Desk::empty();
    folder.ok("demo").assert(0, &["2015-01-15", "BREACH", "garch", "ewma"]);
    let limits = read_table(&folder.path("riskstream-demo/out/limits"));
    let not_ok: Vec<_> =
        limits.iter().filter(|row| row["status"] != "ok").map(|row| [&row["date"], &row["name"]]).collect();
    assert_eq!(not_ok, [["2015-01-15", "G10 VaR"]]);

    let eod = "eod riskstream-demo/riskstream.toml --fail-on breach";
    folder.run(eod).assert(3, &["BREACH"]);
    folder.replace("riskstream-demo/positions.csv", "-24000000", "-1000000");
    folder.replace("riskstream-demo/riskstream.toml", "400_000", "900_000");
    folder.ok(eod);
    folder.run("demo").assert(2, &["left as it is"]);
    assert!(folder.read("riskstream-demo/positions.csv").contains("-1000000"));
}

#[test]
fn a_day_is_the_same_alone_in_a_range_and_on_any_number_of_threads() {
    let desk = Desk::new();
    desk.ok(&format!("eod desk.toml --from {} --threads 4", day(60)));
    desk.ok("eod desk.toml --output alone --threads 1");
    let alone: Value =
        serde_json::from_str(&desk.read(&format!("alone/manifests/{}.json", day(99)))).unwrap();
    assert_eq!(desk.manifest(99).unwrap()["tables"], alone["tables"]);
    assert_eq!((desk.manifest(59), desk.table("limits").len()), (None, 40));
}

#[test]
fn long_split_and_parquet_histories_read_as_the_wide_one() {
    let desk = Desk::new();
    desk.ok(&format!("eod desk.toml --from {}", day(0)));
    let wide = desk.read("history.csv");
    let names: Vec<&str> = wide.lines().next().unwrap().split(',').collect();
    for (i, name) in names.iter().enumerate().skip(1) {
        let row = |line: &str| {
            let cells: Vec<&str> = line.split(',').collect();
            // An earlier tick of the same day must lose to the one at the close.
            let early = if cells[i].is_empty() { "" } else { "1" };
            format!("{name},{0}T18:00:00+01:00,{1}\n{name},{0}T09:00:00Z,{early}\n", cells[0], cells[i])
        };
        desk.write(
            &format!("long-{i}.csv"),
            format!("factor,ts,value\n{}", wide.lines().skip(1).map(row).collect::<String>()),
        );
    }
    desk.replace("desk.toml", "history.csv", "long-*.csv");
    desk.ok(&format!("eod desk.toml --from {} --output long", day(0)));
    assert_same_tables(&desk.path("long"), &desk.path("out"));

    desk.replace("desk.toml", "long-*.csv", "out/factors/*.parquet");
    let risk = |arguments| desk.ok(&format!("eod desk.toml --format csv --output {arguments}")).stdout;
    let from_parquet = risk("parquet");
    desk.replace("desk.toml", "out/factors/*.parquet", "history.csv");
    assert_eq!(from_parquet, risk("out"));
}

#[test]
fn a_weekend_row_counts_towards_monday_unless_monday_has_its_own() {
    let desk = Desk::new();
    desk.append("history.csv", "2020-05-23,1.5,,2222,\n2020-05-25,1.25,,,\n");
    desk.ok("eod desk.toml");
    assert_eq!(desk.row("factors", 100, "factor", "SPX")["value"], 2222.0);
    assert_eq!(desk.row("factors", 100, "factor", "EURUSD")["value"], 1.25);
    assert_eq!(desk.row("factors", 100, "factor", "EURCHF")["stale_days"], 1);
}

#[test]
fn printed_json_has_the_stored_rows_and_the_manifest_their_hashes() {
    use sha2::Digest;
    let desk = Desk::new();
    let printed: Value = serde_json::from_str(&desk.ok("eod desk.toml --format json").stdout).unwrap();
    for table in ["risk", "stress", "limits"] {
        assert_eq!(printed[table], Value::from(desk.table(table)));
        let bytes = std::fs::read(desk.path(&format!("out/{table}/{}.parquet", day(99)))).unwrap();
        let hash: String = sha2::Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(desk.manifest(99).unwrap()["tables"][table]["sha256"], hash);
    }
}

#[test]
fn check_finds_gaps_and_jumps_and_writes_nothing() {
    let desk = Desk::new();
    let later: String = (100..108).map(|n| format!("{},1.1,1.07,,\n", day(n))).collect();
    desk.append("history.csv", &format!("{later}{},110,1.07,3000,\n", day(108)));
    let findings: Value = serde_json::from_str(&desk.ok("check desk.toml --format json").stdout).unwrap();
    let factors = &findings["factors"];
    assert_eq!(factors[0]["jumps"][0]["date"], day(108).to_string());
    assert_eq!(factors[2]["gaps"][0]["closes"], 8);
    assert_eq!([&factors[3]["observations"], &factors[3]["missing"]], [89, 20]);
    desk.ok("check desk.toml").assert(0, &["measure \"hist\" is stale"]);
    assert!(!desk.path("out").exists());
}
