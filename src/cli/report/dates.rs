//! Reads times as people type them, and writes them by the local clock.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{Offset, TimeZone};
use jiff::{Timestamp, ZonedDateTime};

use crate::input::units;

pub const MINUTE: &str = "%Y-%m-%d %H:%M";
pub const SECOND: &str = "%Y-%m-%d %H:%M:%S";
const HINT: &str = "write a time such as 2026-03-01, '1 March 2026 18:00', yesterday, or 2h for \
    two hours ago";
const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

/// The local clock.
pub struct Clock(pub TimeZone);

impl Clock {
    pub fn zoned(&self, unix_seconds: f64) -> ZonedDateTime {
        let time = Timestamp::from_millisecond((1e3 * unix_seconds) as i64).unwrap_or_default();
        time.to_zoned_datetime(self.0.clone())
    }

    /// A time that comes twice, when the clocks go back, gets the name of its zone.
    pub fn show(&self, unix_seconds: f64, format: &str) -> String {
        let time = self.zoned(unix_seconds);
        match self.0.to_ambiguous_timestamp(time.datetime()).is_ambiguous() {
            true => self.show_with_zone(unix_seconds, format),
            false => time.strftime(format).to_string(),
        }
    }

    pub fn show_with_zone(&self, unix_seconds: f64, format: &str) -> String {
        self.zoned(unix_seconds).strftime(&format!("{format} %Z")).to_string()
    }

    pub fn iso_8601(&self, unix_seconds: f64) -> String {
        self.zoned(unix_seconds).strftime("%Y-%m-%dT%H:%M:%S%:z").to_string()
    }
}

/// The Unix time that a flag's value stands for.
pub fn unix_seconds(text: &str) -> Result<f64, &'static str> {
    parse(text, &ZonedDateTime::now())
}

fn parse(text: &str, now: &ZonedDateTime) -> Result<f64, &'static str> {
    let seconds = |time: Timestamp| time.as_duration().as_secs_f64();
    let (text, lower) = (text.trim(), text.trim().to_lowercase());
    if let Ok(time) = text.parse().or_else(|_| jiff::fmt::rfc2822::parse(text).map(Timestamp::from))
    {
        return Ok(seconds(time));
    }
    // No date that is written without separators has nine or ten digits.
    if let Ok(unix_seconds @ 1e8..1e10) = text.trim_start_matches('@').parse() {
        return Ok(unix_seconds);
    }
    let ago = if lower == "now" { "0" } else { lower.trim_end_matches("ago").trim_end() };
    let weeks = ["w", "week", "weeks"].iter().find_map(|unit| ago.strip_suffix(unit));
    let weeks_seconds = weeks.and_then(|count| units::seconds(&format!("{count}d")).ok());
    if let Some(ago_seconds) = weeks_seconds.map(|it| 7.0 * it).or(units::seconds(ago).ok()) {
        return Ok(seconds(now.timestamp()) - ago_seconds);
    }
    match text.parse::<DateTime>() {
        Ok(time) => now.time_zone().to_timestamp(time).map(seconds).or(Err(HINT)),
        Err(_) => parse_words(&lower, now).map(seconds),
    }
}

/// A date, a time of day and a zone, in any order. Without a date, it is the last such time.
fn parse_words(text: &str, now: &ZonedDateTime) -> Result<Timestamp, &'static str> {
    let text = text.replace(" am", "am").replace(" pm", "pm");
    let (mut date_words, mut time, mut zone_name) = (Vec::new(), None, None);
    for word in text.split([' ', ',']).filter(|word| !["", "at", "of"].contains(word)) {
        let is_name = word.bytes().all(|byte| byte.is_ascii_alphabetic());
        if let (None, Some(found)) = (time, time_of_day(word)) {
            time = Some(found);
        } else if is_name && index_in(MONTHS, word).is_none() && days_ago(word).is_none() {
            if index_in(WEEKDAYS, word).is_none() && zone_name.replace(word).is_some() {
                return Err(HINT);
            }
        } else {
            date_words.push(word);
        }
    }
    let has_weekday = text.split([' ', ',']).any(|word| index_in(WEEKDAYS, word).is_some());
    let date = match (date_words.is_empty(), time) {
        (true, Some(time)) if !has_weekday => day_before(now, (time > now.time()).into())?,
        _ => parse_date(&date_words.join(" "), now)?,
    };
    let (time, zone) = (date.to_datetime(time.unwrap_or_default()), now.time_zone());
    let times = zone.to_ambiguous_timestamp(time);
    let has_name = |at: &Timestamp| {
        zone_name.is_none_or(|it| zone.to_offset_info(*at).abbreviation().eq_ignore_ascii_case(it))
    };
    match zone_name {
        Some("utc" | "gmt" | "z") => Offset::UTC.to_timestamp(time).or(Err(HINT)),
        _ => [times.compatible(), times.later()].into_iter().flatten().find(has_name).ok_or(
            "it ends in a word that is not the local time zone; write an offset, as in \
             2026-03-01T18:00-05:00",
        ),
    }
}

fn time_of_day(word: &str) -> Option<Time> {
    let formats = ["%H:%M", "%H:%M:%S%.f", "%I%p", "%I:%M%p", "%I:%M:%S%p"];
    formats.iter().find_map(|format| Time::strptime(format, word).ok())
}

fn parse_date(text: &str, now: &ZonedDateTime) -> Result<Date, &'static str> {
    if let Some(days) = days_ago(text) {
        return day_before(now, days);
    }
    let (mut month, mut numbers) = (None, Vec::new());
    for part in text.split([' ', '-', '/', '.']).filter(|part| !part.is_empty()) {
        let digits = ["st", "nd", "rd", "th"].iter().find_map(|it| part.strip_suffix(it));
        match index_in(MONTHS, part) {
            Some(index) if month.is_none() => month = Some(index as i16 + 1),
            _ => numbers.push(digits.unwrap_or(part).parse::<i16>().or(Err(HINT))?),
        }
    }
    let (year, month, day) = match (month, &numbers[..]) {
        (Some(month), &[day @ ..=31]) => {
            let is_to_come = (month, day) > (now.month().into(), now.day().into());
            (now.year() - i16::from(is_to_come), month, day)
        }
        (Some(month), &[day, year @ 1000..=9999] | &[year @ 1000..=9999, day]) => {
            (year, month, day)
        }
        (None, &[year @ 1000..=9999, month, day]) => (year, month, day),
        (None, &[day, month, year @ 1000..=9999])
            if text.contains('.') || day > 12 || day == month =>
        {
            (year, month, day)
        }
        (None, &[month, day @ 13..=31, year @ 1000..=9999]) => (year, month, day),
        (None, &[_, _, _]) => {
            return Err("the order of day, month and year is not clear; write it as 2026-03-01");
        }
        _ => return Err(HINT),
    };
    let [month, day] = [month, day].map(|number| i8::try_from(number).unwrap_or(0));
    Date::new(year, month, day).or(Err("there is no such day"))
}

fn days_ago(word: &str) -> Option<i64> {
    ["today", "yesterday"].iter().position(|it| *it == word).map(|days| days as i64)
}

fn day_before(now: &ZonedDateTime, days: i64) -> Result<Date, &'static str> {
    now.date().checked_sub(jiff::Span::new().days(days)).or(Err(HINT))
}

/// Which of `names` a word is, or the first three letters or more of it.
fn index_in(names: &str, word: &str) -> Option<usize> {
    names.split(' ').position(|name| word.len() >= 3 && name.starts_with(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// It is 2026-11-03 at 10:00 in central Europe.
    fn read(text: &str) -> Result<String, &'static str> {
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let now = "2026-11-03T09:00Z".parse::<Timestamp>().unwrap().to_zoned_datetime(zone.clone());
        parse(text, &now).map(|seconds| Clock(zone).show(seconds, MINUTE))
    }

    #[test]
    fn each_spelling_gives_the_same_time() {
        for (expected, spellings) in [
            ("2026-03-01 00:00", "2026-03-01| 2026/3/1 |20260301|1.3.2026|1 MAR 2026|1-Mar-2026"),
            ("2026-03-01 00:00", "March 1st, 2026|Sunday, 1st of March|1772319600|@1772319600.5"),
            ("2026-03-13 00:00", "13/03/2026|3/13/2026"),
            ("2025-12-24 00:00", "24 dec"),
            ("2026-03-01 18:00", "2026-03-01T18:00|2026-03-01 18:00:00|2026-03-01t17:00z"),
            ("2026-03-01 18:00", "2026-03-01 17:00 UTC|2026-03-01 18:00 CET|1 March 2026 at 6 PM"),
            ("2026-03-01 18:00", "Sun Mar  1 18:00:00 CET 2026|Sun, 1 Mar 2026 12:00:00 -0500"),
            ("2026-10-25 02:30 CEST", "2026-10-25 02:30|2026-10-25 02:30 CEST"),
            ("2026-10-25 02:30 CET", "2026-10-25 02:30 CET"),
            ("2026-11-03 08:00", "2h|2 Hours ago|120m|8:00|08:00:00|today 8am"),
            ("2026-11-02 18:30", "18:30|6:30pm|Yesterday 18:30"),
            ("2026-10-27 10:00", "7d|1w|1 week ago"),
            ("2026-11-03 10:00", "now"),
        ] {
            for text in spellings.split('|') {
                assert_eq!(read(text).as_deref(), Ok(expected), "{text}");
            }
        }
    }

    #[test]
    fn what_is_not_clear_is_refused_with_its_cause() {
        for (cause, texts) in [
            ("order of day", "03/01/2026|1-3-26"),
            ("no such day", "2026-02-30|31 April 2026|2026-300-1"),
            ("local time zone", "2026-03-01 18:00 EST"),
            ("such as", "|soon|2|March 2026|monday|monday 8:00|25:00|é"),
        ] {
            for text in texts.split('|') {
                assert!(read(text).is_err_and(|it| it.contains(cause)), "{text}: {:?}", read(text));
            }
        }
    }
}
