//! What sources call sides, values and terms. All lists are of names and values as `letters` gives them.

use crate::products::product::Family::{self, FixedRateNote, FloatingRateNote, Future, Spot, Swap};

pub(super) const SIDE_NAMES: &str = "side direction dir buysell bs longshort ls action tradeside positionside ordertype \
    tradetype transactiontype transaction transtype payreceive payrec payrcv payerreceiver pr sign way sens kaufverkauf \
    cv av kv drcr 売買";
/// Columns that name the leg of a swap that is paid, and the one that is received.
pub(super) const PAID_LEG_NAMES: &str = "payleg pay pays wepay paying paidleg";
pub(super) const RECEIVED_LEG_NAMES: &str = "receiveleg recleg receive receives wereceive receiving";
pub(super) const SHORT_QUANTITY_NAMES: &str =
    "shortquantity shortqty quantityshort qtyshort shortposition shortshares sharesshort shortunits";
pub(super) const STATUS_NAMES: &str = "status state tradestatus positionstatus dealstatus";
pub(super) const ENDED: &str = "closed cancelled canceled terminated void voided deleted rejected unwound";
pub(super) const SHORT_FLAG_NAMES: &str = "short isshort shortflag sold issold issell payfixed ispayer payer";
/// Columns in which "Sell", "Short" or "Asian" describes something else than the position's terms.
pub(super) const DESCRIPTIVE_STEMS: &[&str] = &[
    "rating",
    "recommend",
    "analyst",
    "signal",
    "duration",
    "bucket",
    "horizon",
    "period",
    "strategy",
    "size",
    "region",
    "country",
    "desk",
    "trader",
    "sector",
    "issuer",
    "counterparty",
];
pub(super) const SALES: &str = "sell sells sold sale sld short shortsell shortsale sellshort soldshort selltoopen selltoclose \
    sellopen sellclose sto stc write written yousold verkauf verkauft leerverkauf vente vendu venta vendido venda vendita venduto verkoop \
    verkocht sälj sålt salg myynti sprzedaż prodej eladás satış продажа corto 売 売り 売建 卖 卖出 賣 賣出 매도";
/// These mean a sale only in a column of sides.
pub(super) const TERSE_SALES: &str = "s ss sl sh sht shrt ssh sse so sc v w cr";
pub(super) const PURCHASES: &str = "buy buys bought bot long purchase buytoopen buytoclose buytocover cover bto btc youbought b l by \
    bc kauf achat compra acquisto koop receive receiver rec rcv r receivefixed recfixed payfloat payfloating";
pub(super) const PAYING: &str = "pay payer pays payfixed payfix fixedpayer receivefloat receivefloating";

pub(super) const VALUE_NAMES: &str = "marketvalue mktvalue marketval mktval mv value currentvalue positionvalue marktomarket mtm npv pv \
    valuation fairvalue marktwert kurswert";
/// Prices that are surely the market's. A bare "Price" of a share is as often what was paid for it.
pub(super) const MARKET_PRICE_NAMES: &str =
    "marketprice mktprice lastprice closeprice closingprice midprice markprice pxlast currentprice";
pub(super) const PRICE_NAMES: &str = "price px mid mark cleanpx bondprice kurs cours prix precio prezzo";

/// One of our own terms under the names that others give it.
#[derive(Debug, PartialEq)]
pub(super) struct Alias {
    pub ours: &'static str,
    pub names: &'static str,
    /// The products for which a column of one of these `names` is that term.
    pub families: &'static [Family],
    /// The values that mean what our column does when it is blank.
    pub defaults: &'static str,
}

pub(super) const ALIASES: &[Alias] = &[
    Alias {
        ours: "multiplier",
        names: "multiplier pointvalue contractmultiplier pricemultiplier sharespercontract bezugsverhältnis",
        families: &[Family::Option, Future, Spot],
        defaults: "1",
    },
    Alias {
        ours: "multiplier",
        names: "contractsize lotsize",
        families: &[Family::Option, Future],
        defaults: "1",
    },
    Alias {
        ours: "yield_pct",
        names: "dividendyield divyield divyld",
        families: &[Family::Option],
        defaults: "0",
    },
    Alias {
        ours: "spread_bp",
        names: "oas zspread zsprd creditspread gspread ispread discountmargin",
        families: &[FixedRateNote, FloatingRateNote],
        defaults: "0",
    },
    Alias {
        ours: "frequency",
        names: "cpnfreq couponfreq couponfrequency paymentfrequency payfreq",
        families: &[FixedRateNote],
        defaults: "2 s sa 6m semi semiannual semiannually",
    },
    Alias { ours: "start", names: "effectivedate effective forwardstart", families: &[Swap], defaults: "" },
];

/// Names of terms that no product honours yet.
pub(super) const TERM_STEMS: &[&str] = &[
    "barrier",
    "knock",
    "rebate",
    "exercisestyle",
    "exercisetype",
    "callable",
    "putable",
    "puttable",
    "calldate",
    "callprice",
    "callschedule",
    "putdate",
    "amorti",
    "sinking",
    "inflation",
    "indexratio",
    "convertible",
    "conversionratio",
    "conversionprice",
    "quanto",
    "stepup",
    "averaging",
    "sinkable",
];
pub(super) const TERM_NAMES: &str = "exercise optionstyle ko ki kolevel kilevel cap floor caprate floorrate cappct floorpct capstrike \
    floorstrike couponcap couponfloor ratecap ratefloor collar payout digital binary asian american isamerican \
    nextcall firstcall gearing leverage poolfactor discountcurve exchangenotional \
    currentfactor nxtcalldt defaulted indefault trigger triggerlevel amereuro";
/// Values of those columns that say that the term does not apply.
pub(super) const PLAIN_VALUES: &str = "no n false f none na nan null vanilla plain european euro eu eur e bullet standard \
    noncallable notcallable nc straight";
/// Values that name an exotic kind, in whatever column.
pub(super) const OPTION_STYLES: &str = "american bermudan bermuda asian barrier digital binary lookback quanto onetouch notouch \
    knockout knockin upandout upandin downandout downandin americancall americanput \
    amerikanisch américaine americana";
pub(super) const FLOATING: &str = "floating float floater frn variable";
/// Columns of prose, and what in them names an exotic kind. "American" alone is as often part of a company's name.
pub(super) const PROSE_STEMS: &[&str] =
    &["desc", "name", "product", "instrument", "security", "subtype", "style"];
pub(super) const OPTION_PHRASES: &str = "americanput americancall americanstyle americanoption asianput asiancall \
    asianoption digitalput digitalcall bermudan lookback onetouch knockout downandout upandout downandin upandin";
pub(super) const NOTE_PHRASES: &str =
    "callable puttable convertible inflationlinked indexlinked amortising amortizing";
pub(super) const NOTE_STYLES: &str = "callable putable puttable convertible cancellable cancelable amortising amortizing sinkable \
    perpetual inflationlinked indexlinked linker tips stepup capped floored inversefloater";
