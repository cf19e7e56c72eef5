//! Parses the `auxi` chunk, in which SDR programs give the centre frequency and the start in UTC.

use jiff::Timestamp;
use jiff::civil::DateTime;

use crate::recording::data_stream::le_uint;
use crate::recording::date;

/// The centre and the start. `body` has at least 36 bytes: the start and the end, each as a Windows
/// `SYSTEMTIME`, and then the centre. SDR Console writes XML instead, whose text is no valid month.
pub(super) fn parse(mut body: Vec<u8>) -> (Option<f64>, Option<Timestamp>) {
    let word = |index: usize| le_uint(&body[2 * index..][..2]);
    if word(1) <= 12 {
        // The third word is the day of the week.
        let [month, day, hour, minute, second] = [1, 3, 4, 5, 6].map(|at| word(at).min(99) as i8);
        let nanosecond = word(7).min(999) as i32 * 1_000_000;
        let start = DateTime::new(word(0) as i16, month, day, hour, minute, second, nanosecond);
        let hz = le_uint(&body[32..36]);
        return ((hz > 0).then_some(hz as f64), start.ok().and_then(date::from_utc));
    }
    // The attributes are ASCII, so without its zero bytes UTF-16 is the same as UTF-8.
    body.retain(|&byte| byte != 0);
    let xml = String::from_utf8_lossy(&body);
    let center_hz = attribute(&xml, "RadioCenterFreq").filter(|&hz| hz > 0.0 && hz <= 1e12);
    let start_ms = attribute(&xml, "UTCSeconds").map(|seconds| (1e3 * seconds) as u64);
    (center_hz, start_ms.and_then(date::from_unix_ms))
}

fn attribute(xml: &str, name: &str) -> Option<f64> {
    xml.split(name).skip(1).find_map(|rest| {
        let quoted = rest.trim_start().strip_prefix('=')?.trim_start().strip_prefix(['"', '\''])?;
        quoted.split_once(['"', '\''])?.0.trim().replace(',', ".").parse().ok()
    })
}
