//! Picks the closing prices out of a download that also has opens, highs, lows and volumes.

use crate::basics::letters;
use crate::io::input::Series;

/// The closing price, best first. The history's reader takes levels from a plain close that stands beside an adjusted one.
const CLOSES: &str = "adjclose adjustedclose bereinigterschluss coursajusté clôtureajustée cierreajustado \
    chiusuraaggiustata close closelast closeprice closingprice pxlast last lastprice settle settlement \
    pxsettle último ultimo cierre fechamento schluss schlusskurs zuletzt dernier clôture cloture chiusura slot slotkoers \
    laatste zamknięcie zamkniecie stängning senast päätös kapanış закрытие цена 終値 收盘 收盘价 收盤價 종가 nav price value";
/// The other columns of such a download.
const COMPANIONS: &str = "time openint open high low volume vol change dividends stocksplits capitalgains openinterest \
    pxopen pxhigh pxlow pxvolume pxbid pxask bid ask vwap turnover trades adjopen adjhigh adjlow adjvolume exdividend \
    splitratio splitcoefficient dividendamount openprice highprice lowprice prevclose previousclose chg changepercent \
    apertura máximo mínimo volumen var abertura máxima mínima erster eröffnung eröffn hoch tief stücke stuecke umsatz \
    ouverture ouv plushaut plusbas haut bas variation massimo minimo volumi hoog laag otwarcie najwyższy najwyzszy \
    najniższy najnizszy wolumen splitfactor divcash avaus ylin alin vaihto \
    始値 高値 安値 出来高 开盘 最高 最低 成交量 成交额 시가 고가 저가 거래량";

/// The index in a list of words of the one that `text` spells.
fn rank_in(list: &str, text: &str) -> Option<usize> {
    let name = letters(text);
    list.split_ascii_whitespace().position(|word| word == name)
}

/// The heading of a download's column, such as "Close AAPL".
struct QuoteField {
    /// The field's index in `CLOSES`, or `None` if it is one of `COMPANIONS`.
    close_rank: Option<usize>,
    /// The instrument that the heading names beside the field. Empty if there is none.
    instrument: String,
}

/// `None` if no part of the heading is a known field.
fn field_of(series: &Series) -> Option<QuoteField> {
    let is_field = |text: &str| rank_in(CLOSES, text).or(rank_in(COMPANIONS, text)).is_some();
    let name = series.name.as_str();
    let halves = name
        .match_indices([' ', '.', '_'])
        .map(|(at, _)| (&name[..at], &name[at + 1..]))
        .flat_map(|(a, b)| [(a, b), (b, a)]);
    let (field, instrument) = std::iter::once((name, "")).chain(halves).find(|(field, _)| is_field(field))?;
    Some(QuoteField { close_rank: rank_in(CLOSES, field), instrument: instrument.trim().to_owned() })
}

fn values(series: &Series) -> impl Iterator<Item = f64> {
    series.values.iter().map(|number| number.value)
}

/// Whether a series counts things, and swings by over a tenth on most days.
fn is_volume(series: &Series) -> bool {
    let all: Vec<f64> = values(series).collect();
    let swings = all.windows(2).filter(|pair| (pair[1] - pair[0]).abs() > 0.1 * pair[0]).count();
    all.len() > 10
        && all.iter().all(|value| *value >= 0.0)
        && all.iter().any(|value| *value > 1000.0)
        && 2 * swings > all.len()
}

/// The close among four columns in any language, if they are a day's open, high, low and close: two of them
/// enclose the other two on nearly every day. The close is the one of those that the next open lies nearer to.
fn close_among<'a>(four: &[&'a Series]) -> Option<&'a Series> {
    let rows: Vec<Vec<f64>> = four.iter().map(|series| values(series).collect()).collect();
    let days = rows[0].len();
    if days < 10 || four.iter().any(|series| series.times != four[0].times) {
        return None;
    }
    // The share of the days on which something holds.
    let share =
        |holds: &dyn Fn(usize) -> bool| (0..days).filter(|&day| holds(day)).count() as f64 / days as f64;
    // The column that is nearly always the highest, or for a sign of −1 the lowest.
    let bound = |sign: f64| {
        (0..4).find(|&i| {
            share(&|day| rows.iter().all(|other| sign * (rows[i][day] - other[day]) >= 0.0)) > 0.95
        })
    };
    let (high, low) = (bound(1.0)?, bound(-1.0)?);
    let [a, b] = (0..4).filter(|i| ![high, low].contains(i)).collect::<Vec<_>>()[..] else { return None };
    let is_tight = share(&|day| rows[high][day] < 1.25 * rows[low][day]) > 0.9;
    // The nodes of a curve keep their order, but a close is as often above the open as below.
    let crosses = [(a, b), (b, a)].iter().all(|&(a, b)| share(&|day| rows[a][day] >= rows[b][day]) > 0.2);
    let gap = |close: usize, open: usize| {
        (1..days).map(|day| (rows[open][day] - rows[close][day - 1]).abs()).sum::<f64>()
    };
    (is_tight && crosses).then(|| four[if gap(a, b) < gap(b, a) { a } else { b }])
}

/// A series that is worth reading, and the name of what it is.
pub(super) struct Subject<'a> {
    pub series: &'a Series,
    pub name: String,
    pub is_named_by_file: bool,
}

/// Picks the series to read from the file named `stem`. A download has one price per instrument among other columns, and
/// is named after its file if it names no instrument.
pub(super) fn subjects<'a>(stem: &str, all: &'a [Series]) -> Vec<Subject<'a>> {
    let all: Vec<&Series> = all.iter().filter(|series| !series.values.is_empty()).collect();
    let fields: Vec<_> = all.iter().map(|series| field_of(series)).collect();
    let best_rank = |instrument: &str| {
        let own = fields.iter().flatten().filter(|field| field.instrument == instrument);
        own.filter_map(|field| field.close_rank).min()
    };
    let named_by_file = |series| Subject { series, name: stem.to_uppercase(), is_named_by_file: true };
    let is_one_download = best_rank("").is_some();
    if !is_one_download && all.len() <= 8 {
        let prices: Vec<&Series> = all.iter().copied().filter(|series| !is_volume(series)).collect();
        if let Some(close) = prices.windows(4).find_map(close_among) {
            return vec![named_by_file(close)];
        }
    }
    // Beside a close, a column that is not known may be its volume, or its high in another language.
    let is_bare_close = |field: &QuoteField| field.close_rank.is_some() && field.instrument.is_empty();
    let follows_close = |series: &Series| {
        let closes = all.iter().zip(&fields).filter(|(_, field)| field.as_ref().is_some_and(is_bare_close));
        closes.map(|(close, _)| close).any(|close| {
            let near = values(close)
                .zip(values(series))
                .filter(|(close, own)| (own - close).abs() <= 0.05 * close.abs())
                .count();
            close.times == series.times && 10 * near > 9 * close.values.len()
        })
    };
    let has_prices = all.iter().any(|series| !is_volume(series));
    let mut subjects = Vec::new();
    for (&series, field) in all.iter().zip(&fields) {
        // Of the columns of an instrument that has a close, only the best close is read.
        if let Some(QuoteField { close_rank, instrument }) = field
            && let Some(best) = best_rank(instrument)
        {
            if *close_rank == Some(best) {
                subjects.push(if instrument.is_empty() {
                    named_by_file(series)
                } else {
                    Subject { series, name: instrument.clone(), is_named_by_file: false }
                });
            }
            continue;
        }
        let is_volume_column = has_prices
            && is_volume(series)
            && (is_one_download || values(series).all(|value| value.fract() == 0.0));
        if !(is_volume_column || (is_one_download && follows_close(series))) {
            subjects.push(Subject { series, name: series.name.clone(), is_named_by_file: false });
        }
    }
    subjects
}
