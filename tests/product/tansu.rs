//! `publish` and `run` on an independent broker, with real history. `.ci/run` supplies both.

use crate::support::broker::{Tansu, free_address};
use crate::support::{Desk, Service, assert_same_tables, path_from, read_table, wait_until};

/// The reference FX desk, with a GARCH measure added, and `live.toml` to stream it from 2015 on.
fn fx_desk(brokers: &str) -> Desk {
    let (desk, case) = (Desk::empty(), path_from("REFERENCE").join("cases/fx-desk"));
    let config = std::fs::read_to_string(case.join("riskstream.toml")).unwrap();
    let config = config.replace("\"../", &format!("\"{}/../", case.display()));
    let garch =
        "[[measure]]\nname = 'garch'\nmethod = 'delta-normal'\nvolatility = 'garch'\nconfidence = 0.99";
    desk.write("desk.toml", format!("{config}\n{garch}\n[calendar]\n"));
    for name in ["factors.csv", "positions.csv"] {
        desk.write(name, std::fs::read(case.join(name)).unwrap());
    }
    desk.go_live(brokers, 0);
    desk.replace("live.toml", "2020-01-06", "2014-12-31");
    desk.replace("live.toml", "'200ms'", "'3s'");
    desk
}

#[test]
#[ignore = "needs Tansu and the reference data"]
fn a_year_through_tansu_gives_the_tables_of_eod() {
    let address = free_address();
    let desk = fx_desk(&address);
    let closed = |date: &str| {
        wait_until(date, || desk.path(&format!("out/manifests/{date}.json")).exists().then_some(()))
    };
    desk.ok("eod desk.toml --from 2015-01-01 --to 2015-12-31 --output from-files");

    let service = Service::start(&desk, "run live.toml");
    service.wait_for("waiting for topic");
    let _broker = Tansu::start(&address);
    desk.ok("publish live.toml --from 2015-01-01 --to 2015-06-30 --partitions 5");
    closed("2015-06-29");
    service.stop();

    desk.ok("publish live.toml --from 2015-07-01 --to 2015-12-31");
    let service = Service::start(&desk, "run live.toml");
    closed("2015-08-03");
    service.stop();
    let service = Service::start(&desk, "run live.toml");
    closed("2015-10-01");
    drop(service);
    desk.ok("run live.toml --until-end");
    assert_same_tables(&desk.path("out"), &desk.path("from-files"));

    desk.ok("run live.toml --until-end --output undisturbed");
    assert_same_tables(&desk.path("undisturbed"), &desk.path("from-files"));
    assert_eq!(read_table(&desk.path("out/rejects")).len(), 0);
    let manifest: serde_json::Value =
        serde_json::from_str(&desk.read("out/manifests/2015-12-31.json")).unwrap();
    assert!(
        manifest["offsets"]["ticks"].as_object().unwrap().values().filter(|offset| **offset != 0).count()
            >= 3
    );
}

#[test]
#[ignore = "needs Tansu and the reference data"]
fn a_topic_recreated_on_tansu_is_noticed() {
    for to in ["2015-02-03", "2015-12-31"] {
        let address = free_address();
        let desk = fx_desk(&address);
        let broker = Tansu::start(&address);
        desk.ok("publish live.toml --from 2015-01-01 --to 2015-01-30");
        desk.ok("run live.toml --until-end");
        drop(broker);
        let _broker = Tansu::start(&address);
        desk.ok(&format!("publish live.toml --from 2015-02-02 --to {to}"));
        Service::start(&desk, "run live.toml --until-end").end().assert(1, &["recreated"]);
    }
}
