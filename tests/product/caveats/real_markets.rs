//! Real crashes raise no caveat.

use super::*;
use crate::support::path_from;

#[test]
fn the_demo_has_no_caveat_on_the_day_of_the_franc_or_in_its_backtest() {
    let desk = Desk::empty();
    desk.copy("config/demo", "");
    desk.ok("eod riskstream.toml --from 2015-01-14 --fail-on caveat");
    desk.ok("eod riskstream.toml --from 2008-10-06 --to 2008-10-10 --fail-on caveat");
    desk.ok("backtest riskstream.toml --from 2014-12-01 --fail-on caveat");
    assert!(desk.table("caveats").is_empty() && !desk.table("risk").is_empty());
}

#[test]
#[ignore = "needs the reference data"]
fn no_day_of_decades_of_real_prices_has_a_caveat() {
    for name in ["brent", "ecb_fx", "sp500", "us_treasury_par", "vix", "wti"] {
        let desk = Desk::empty();
        std::fs::copy(path_from("REFERENCE").join(format!("data/{name}.csv")), desk.path("prices.csv"))
            .unwrap();
        desk.ok("init new prices.csv");
        // It lists every doubt that a history has ever raised.
        let warnings = desk.json("check new/riskstream.toml")["warnings"].take();
        let is_a_doubt = |warning: &&Value| warning.as_str().unwrap().contains("\": it ");
        assert_eq!(warnings.as_array().unwrap().iter().find(is_a_doubt), None, "{name}");
        for date in ["2008-10-10", "2008-12-19", "2015-01-15", "2015-01-16", "2020-04-20", "2020-04-21"] {
            desk.ok(&format!("eod new/riskstream.toml --date {date} --fail-on caveat"));
        }
    }
}
