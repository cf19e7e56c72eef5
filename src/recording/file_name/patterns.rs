//! The names that programs give to recordings. Each function takes a name in lower case. Those that
//! return a centre and a rate are for recordings of 32-bit floats.

/// `gqrx_DATE_TIME_CENTRE_RATE_fc.raw`.
pub(super) fn gqrx(name: &str) -> Option<(f64, f64)> {
    let fields: Vec<_> = name.split_once("gqrx_")?.1.split('_').collect();
    let [_, _, center, rate, tail, ..] = fields[..] else { return None };
    let whole = |digits: &str| digits.parse::<u64>().ok().map(|hz| hz as f64);
    whole(center).zip(whole(rate)).filter(|_| tail.starts_with("fc"))
}

/// `sigdigger_DATE_TIME_RATE_CENTRE_float32_iq.raw`. Early versions leave out the date and time.
pub(super) fn sigdigger(name: &str) -> Option<(f64, f64)> {
    let mut fields = name.split_once("_float32_iq")?.0.rsplit('_');
    let mut next = || fields.next()?.parse::<i64>().ok().map(|hz| hz as f64);
    next().zip(next()).filter(|_| name.contains("sigdigger_"))
}

/// `NAME-fCENTRE-sRATE-tTIME.cfile`, with numbers such as `4.335000e+08`. The user can edit the
/// pattern, so the fields may come in any order.
pub(super) fn osmocom_fft(name: &str) -> Option<(f64, f64)> {
    let stem = name.rsplit_once('.')?.0;
    let labelled = |label: char| {
        stem.split(['-', '_', ' ']).find_map(|field| {
            let number = field.strip_prefix(label).filter(|number| number.contains('e'))?;
            number.replace(',', ".").parse::<f64>().ok().filter(|hz| hz.is_finite())
        })
    };
    labelled('f').zip(labelled('s'))
}

/// KiwiSDR's `DATE_CENTRE_STATION_iq.wav`, or the same without the station. It gives no rate.
pub(super) fn kiwisdr_center_hz(name: &str) -> Option<f64> {
    let (_, rest) = name.strip_suffix("_iq.wav")?.split_once("z_")?;
    rest.split('_').next()?.parse::<u64>().ok().map(|hz| hz as f64)
}
