//! Bad input gets its place, its value and a remedy, exit code 2, and no output.

use crate::support::Desk;

#[track_caller]
fn assert_refused(file: &str, from: &str, to: &str, phrases: &[&str]) {
    let desk = Desk::new();
    desk.replace(file, from, to);
    for command in ["eod desk.toml", "check desk.toml"] {
        assert_eq!(desk.run(command).assert(2, phrases).assert(2, &["help: "]).stdout, "");
    }
    assert!(!desk.path("out").exists());
}

#[test]
fn in_the_configuration() {
    for (from, to, phrases) in [
        (
            "confidence = 0.99",
            "confidense = 0.99",
            &["desk.toml, line 17", "did you mean \"confidence\""][..],
        ),
        ("confidence = 0.99", "confidence = 99", &["line 17, column 14", "99", "0.99"]),
        ("\"historical\"", "\"histerical\"", &["line 27", "did you mean \"historical\""]),
        ("window = 40", "decay = 0.9", &["line 29", "does not apply"]),
        ("window = 40", "window = 0", &["line 29", "out of range"]),
        ("name = \"garch\"", "name = \"normal\"", &["line 20", "used twice"]),
        ("name = \"garch\"", "name = \"garch \"", &["line 20", "ends with a space"]),
        ("\"UTC\"", "\"Europe/Londn\"", &["line 6", "Europe/London"]),
        ("\"UTC\"", "\"${NO_SUCH_VARIABLE}\"", &["line 6", "NO_SUCH_VARIABLE"]),
        ("\"UTC\"", "UTC", &["line 6", "quotes"]),
        ("SPX = ", "SPY = ", &["line 38", "did you mean \"SPX\""]),
        ("to = 2020-04-15", "to = 2020-01-15", &["line 34", "not after"]),
        ("\"/FX\"", "\"/FX/Lung\"", &["line 42", "did you mean \"/FX/Long\""]),
        ("measure = \"normal\"", "measure = \"other\"", &["line 43", "normal, garch, hist"]),
        ("\"history.csv\"", "\"missing-*.csv\"", &["line 12", "no such file"]),
        (
            "\"history.csv\"",
            "\"history.csv\"\ncolumns = { Close = \"SPX\" }",
            &["history.csv, line 1", "\"Close\""],
        ),
        ("\"positions.csv\"", "\"gone.csv\"", &["gone.csv", "cannot read"]),
    ] {
        assert_refused("desk.toml", from, to, phrases);
    }
}

#[test]
fn in_the_positions() {
    for (from, to, phrases) in [
        ("-700000", "7e5x", &["positions.csv, line 3, column 4 (quantity)", "\"7e5x\""][..]),
        ("-700000", "inf", &["line 3", "\"inf\""]),
        (
            "\nfrancs,FX/Short,cash,-700000",
            "\r\n\r\nfrancs,FX/Short,cash,",
            &["line 4", "`quantity` is missing"],
        ),
        ("USD,SPX", "USD,SPXX", &["line 4, column 6", "did you mean \"SPX\""]),
        ("USD,SPX", "USD,SPX,extra", &["line 4", "\"extra\""]),
        ("francs", "euros", &["line 3", "duplicate id \"euros\"", "line 2"]),
        ("-700000,CHF", "-700000,JPY", &["line 3", "JPY", "no route"]),
        ("index,Equity,spot", "index,Equity,stock", &["line 4", "\"stock\"", "cash, spot"]),
        ("index,Equity,spot", "index,Equity,cash", &["line 4", "does not move with"]),
        ("USD,SPX", "EUR,EURUSD", &["line 4", "a price in USD"]),
        ("factor\n", "factor,multipler\n", &["line 1", "did you mean \"multiplier\""]),
    ] {
        assert_refused("positions.csv", from, to, phrases);
    }
}

#[test]
fn in_the_factors() {
    for (from, to, phrases) in [
        ("SMI,price,", "SPX,fx,GBPUSD", &["factors.csv, line 5", "listed twice"][..]),
        ("SMI,price", "SMI,rate", &["line 5", "needs a unit"]),
        ("fx,EURCHF", "fx,EURO", &["line 3, column 3", "\"EURO\""]),
        (
            "pair\nEURUSD,fx,EURUSD\nEURCHF,fx,EURCHF",
            "proxy\nEURUSD,fx,EURCHF\nEURCHF,fx,EURUSD",
            &["line 2", "circle"],
        ),
    ] {
        assert_refused("factors.csv", from, to, phrases);
    }
}

#[test]
fn in_the_history() {
    for (row, phrases) in [
        (
            "2020-01-03,1,1,-36.98,1",
            &["history.csv, line 2, column 4 (SPX)", "2020-01-03", "-36.98", "absolute"][..],
        ),
        ("2020-01-03,1,1,closed,1", &["line 2", "\"closed\""]),
        ("2020-02-30,1,1,1,1", &["line 2, column 1", "\"2020-02-30\""]),
        ("2020-01-07,,,5,", &["line 4", "line 2", "SPX"]),
    ] {
        assert_refused("history.csv", "SMI\n", &format!("SMI\n{row}\n"), phrases);
    }
}

#[test]
fn on_the_command_line() {
    let desk = Desk::new();
    desk.run("eod desk.toml --date 2020-01-11").assert(2, &["no close on 2020-01-11", "2020-01-10"]);
    desk.run("eod desk.toml --from 2020-03-02 --to 2020-02-03").assert(2, &["no close from"]);
    desk.run("eod desk.toml --date soon").assert(2, &["soon"]);
    desk.run("run desk.toml").assert(2, &["[kafka]"]);
    assert!(!desk.path("out").exists());
}

#[test]
fn a_refused_kafka_property_does_not_show_secrets() {
    let desk = Desk::new();
    desk.append("desk.toml", "[kafka]\nbrokers = '127.0.0.1:1'\nproperties = { 'sasl.pasword' = 'hunter2' }");
    for command in ["check desk.toml", "run desk.toml", "publish desk.toml"] {
        assert!(!desk.run(command).assert(2, &["line 47", "sasl.pasword"]).stderr.contains("hunter2"));
    }
}
