//! Channel plans: the centre frequencies and the width of the channels that a run uses.

use super::Frequency;
use super::names::quote;
use super::units::{self, UnitError, show_hertz};

/// Frequencies closer than this differ only by rounding. It is the resolution of [`Frequency`].
const TOLERANCE_HZ: f64 = 1e-3;
/// The default widths for a span. A narrower one would need a long FFT and so a slow sweep. A wider
/// one would leave much of an RTL-SDR's 1.8 MHz unused.
const SPAN_WIDTHS_HZ: [f64; 6] = [10e3, 20e3, 50e3, 100e3, 200e3, 500e3];

/// Reads a frequency.
type ParseHz = fn(&str) -> Result<f64, UnitError>;

/// Channels of one width, numbered in the order given.
#[derive(Clone, Debug, PartialEq)]
pub struct ChannelPlan {
    centers_hz: Vec<f64>,
    width_hz: f64,
}

/// Why a list of channels is not a valid plan.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct PlanError(String);

fn refuse<T>(cause: impl Into<String>) -> Result<T, PlanError> {
    Err(PlanError(cause.into()))
}

impl ChannelPlan {
    /// The most channels in any plan.
    pub const MAX_CHANNELS: usize = 100_000;

    /// The width of a channel when none is given. It holds the link's signal with room for the
    /// error of two crystals.
    pub const DEFAULT_WIDTH: Frequency = Frequency::from_khz(400.0);

    /// The same centres at another width.
    pub fn with_width(&self, width: Frequency) -> Result<Self, PlanError> {
        Self::new(self.centers_hz.clone(), width.hz())
    }

    /// A plan with these centres. Channels that repeat or overlap are an error.
    pub fn new(centers_hz: Vec<f64>, width_hz: f64) -> Result<Self, PlanError> {
        if !(width_hz.is_finite() && width_hz > 0.0) {
            return refuse(format!("a channel's width must be above zero, not {width_hz}"));
        }
        if centers_hz.is_empty() {
            return refuse("it names no channel");
        }
        check_count(centers_hz.len() as f64)?;
        if let Some(hz) = centers_hz.iter().find(|hz| !hz.is_finite()) {
            return refuse(format!("{hz} is not a frequency"));
        }
        let mut sorted_hz = centers_hz.clone();
        sorted_hz.sort_by(f64::total_cmp);
        for &[low_hz, high_hz] in sorted_hz.array_windows() {
            let gap_hz = high_hz - low_hz;
            if gap_hz < TOLERANCE_HZ {
                return refuse(format!("{} is named twice", show_hertz(low_hz)));
            }
            if gap_hz < width_hz - TOLERANCE_HZ {
                let [low, high, width, gap] = [low_hz, high_hz, width_hz, gap_hz].map(show_hertz);
                return refuse(format!(
                    "{low} and {high} overlap at a width of {width}; the width can be at most {gap}"
                ));
            }
        }
        Ok(Self { centers_hz, width_hz })
    }

    /// Reads centres and ranges of centres, with commas between: `868.1M,903M:923M:5M`.
    /// A range is `FIRST:LAST:STEP` and includes both ends.
    pub fn parse(text: &str, width_hz: f64) -> Result<Self, PlanError> {
        Self::parse_items(text, width_hz, |item| parse_item(item, units::radio_hertz))
    }

    /// As [`ChannelPlan::parse`], but an item may also be a span, `LOW:HIGH`, which is filled with
    /// channels. With no `width`, a plan that has a span gets one that suits the narrowest span.
    pub fn parse_with_spans(text: &str, width: Option<Frequency>) -> Result<Self, PlanError> {
        Self::parse_spans(text, width, units::radio_hertz)
    }

    /// As [`ChannelPlan::parse_with_spans`], with frequencies below 0 Hz allowed. Those of a
    /// recording with no known centre are offsets.
    pub(crate) fn parse_signed(text: &str, width: Option<Frequency>) -> Result<Self, PlanError> {
        Self::parse_spans(text, width, |text| match units::hertz(text)? {
            hz if hz < 0.0 => Ok(hz),
            _ => units::radio_hertz(text),
        })
    }

    fn parse_spans(text: &str, width: Option<Frequency>, hz: ParseHz) -> Result<Self, PlanError> {
        let spans_hz = items(text).filter_map(|item| parse_span(item, hz)?.ok());
        let narrowest_hz = spans_hz.map(|(low_hz, high_hz)| high_hz - low_hz).reduce(f64::min);
        let suitable_hz = narrowest_hz.map_or(Self::DEFAULT_WIDTH.hz(), span_width_hz);
        let width_hz = width.map_or(suitable_hz, Frequency::hz);
        Self::parse_items(text, width_hz, |item| {
            let Some((low_hz, high_hz)) = parse_span(item, hz).transpose()? else {
                return parse_item(item, hz);
            };
            let count = ((high_hz - low_hz - TOLERANCE_HZ) / width_hz).ceil().max(1.0);
            check_count(count)?;
            Ok((0..count as usize).map(|index| low_hz + (index as f64 + 0.5) * width_hz).collect())
        })
    }

    fn parse_items(
        text: &str,
        width_hz: f64,
        parse_item: impl Fn(&str) -> Result<Vec<f64>, PlanError>,
    ) -> Result<Self, PlanError> {
        let (items, mut centers_hz) = (Vec::from_iter(items(text)), Vec::new());
        for (index, item) in items.iter().enumerate() {
            // In `433,92M`, a decimal comma has cut one number in two.
            let last_part = item.rsplit(':').next().unwrap_or(item);
            let lacks_unit =
                last_part.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit())
                    && units::radio_hertz(last_part).is_err();
            if lacks_unit && index + 1 < items.len() {
                return refuse(format!(
                    "{} has no unit, and a comma separates channels: write 433.92M or 903M,908M",
                    quote(last_part)
                ));
            }
            centers_hz.extend(parse_item(item)?);
            check_count(centers_hz.len() as f64)?;
        }
        Self::new(centers_hz, width_hz)
    }

    /// Each channel's centre.
    pub fn centers_hz(&self) -> &[f64] {
        &self.centers_hz
    }

    pub(crate) fn index_of(&self, center: Frequency) -> Option<usize> {
        self.centers_hz.iter().position(|&hz| Frequency::from_hz(hz) == center)
    }

    /// Reads centres as [`ChannelPlan::parse`] does, for a list that names some of a plan's channels.
    pub(crate) fn parse_centers(text: &str) -> Result<Vec<Frequency>, PlanError> {
        let plan = Self::parse(text, TOLERANCE_HZ)?;
        Ok(plan.centers_hz.into_iter().map(Frequency::from_hz).collect())
    }

    /// The plan less these channels, which must be some of its own, and not all.
    pub(crate) fn without(&self, centers: &[Frequency]) -> Result<Self, PlanError> {
        let mut centers_hz = self.centers_hz.clone();
        if let Some(other) = centers.iter().find(|&&center| self.index_of(center).is_none()) {
            return refuse(format!("{other} is not the centre of one of the `channels`"));
        }
        centers_hz.retain(|&hz| !centers.contains(&Frequency::from_hz(hz)));
        match centers_hz.is_empty() {
            true => refuse("that leaves no channel"),
            false => Ok(Self { centers_hz, ..*self }),
        }
    }

    /// The width of every channel.
    pub fn width_hz(&self) -> f64 {
        self.width_hz
    }

    /// The width of every channel.
    pub fn width(&self) -> Frequency {
        Frequency::from_hz(self.width_hz)
    }
}

/// Reads centres as [`ChannelPlan::parse`] does, at [`ChannelPlan::DEFAULT_WIDTH`].
impl std::str::FromStr for ChannelPlan {
    type Err = PlanError;

    fn from_str(text: &str) -> Result<Self, PlanError> {
        Self::parse(text, Self::DEFAULT_WIDTH.hz())
    }
}

pub(super) fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split([',', ';']).map(str::trim).filter(|item| !item.is_empty())
}

fn read(text: &str, parse: ParseHz) -> Result<f64, PlanError> {
    parse(text).or_else(|cause| refuse(format!("{}: {cause}", quote(text.trim()))))
}

/// The lower and the upper edge of an item, if it is a span.
fn parse_span(item: &str, hz: ParseHz) -> Option<Result<(f64, f64), PlanError>> {
    let (low, high) = item.split_once(':').filter(|(_, high)| !high.contains(':'))?;
    let [low_hz, high_hz] = [low, high].map(|text| read(text, hz));
    Some(low_hz.and_then(|low_hz| match high_hz? {
        high_hz if high_hz > low_hz => Ok((low_hz, high_hz)),
        _ => refuse("a span runs from its lower end to its upper one"),
    }))
}

/// The widest of [`SPAN_WIDTHS_HZ`] that divides a span into a hundred channels or more.
fn span_width_hz(span_hz: f64) -> f64 {
    let mut widths_hz = SPAN_WIDTHS_HZ.into_iter();
    widths_hz
        .rfind(|width_hz| 100.0 * width_hz <= span_hz + TOLERANCE_HZ)
        .unwrap_or(SPAN_WIDTHS_HZ[0])
}

/// The centres that one item of a list stands for: a single frequency, or a range.
fn parse_item(item: &str, hz: ParseHz) -> Result<Vec<f64>, PlanError> {
    let center = |text| read(text, hz);
    let (first_hz, last_hz, step_hz) = match item.split(':').collect::<Vec<_>>()[..] {
        [one] if !one.contains("..") && !is_dashed_range(one) => return Ok(vec![center(one)?]),
        [first, last, step] => (center(first)?, center(last)?, read(step, units::width_hertz)?),
        _ => return refuse("write a range as FIRST:LAST:STEP, such as 903M:923M:5M"),
    };
    if last_hz < first_hz {
        return refuse("a range runs from its lower end to its upper one");
    }
    let steps = ((last_hz - first_hz + TOLERANCE_HZ) / step_hz).floor();
    check_count(steps + 1.0)?;
    let reached_hz = first_hz + steps * step_hz;
    if last_hz - reached_hz > TOLERANCE_HZ {
        let [step, last, below, above] =
            [step_hz, last_hz, reached_hz, reached_hz + step_hz].map(show_hertz);
        return refuse(format!("steps of {step} miss {last}; end the range at {below} or {above}"));
    }
    Ok((0..=steps as usize).map(|index| first_hz + index as f64 * step_hz).collect())
}

/// Whether this is a range in the style `902M-928M`.
pub(super) fn is_dashed_range(item: &str) -> bool {
    item.split_once('-').is_some_and(|(low, _)| units::hertz(low).is_ok())
}

fn check_count(count: f64) -> Result<(), PlanError> {
    let limit = ChannelPlan::MAX_CHANNELS;
    if count > limit as f64 {
        return refuse(format!("that is {count} channels, and the limit is {limit}"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(text: &str, width_hz: f64) -> Vec<f64> {
        ChannelPlan::parse(text, width_hz).unwrap().centers_hz
    }

    #[test]
    fn lists_keep_their_order_and_ranges_include_both_ends() {
        assert_eq!(parsed("908M, 903 MHz,", 4e5), [908e6, 903e6]);
        assert_eq!(parsed("903000000,908000000", 4e5), [903e6, 908e6]);
        assert_eq!(parsed("868.1M,903M:913M:5M", 4e5), [868.1e6, 903e6, 908e6, 913e6]);
        let touching = parsed("446.00625M:446.19375M:12.5k", 12.5e3);
        assert_eq!((touching.len(), touching[15]), (16, 446_193_750.0));
    }

    #[test]
    fn a_span_is_filled_with_channels_of_a_width_that_suits_it() {
        let read = |text, width_khz: Option<f64>| {
            let plan = ChannelPlan::parse_with_spans(text, width_khz.map(Frequency::from_khz))?;
            Ok::<_, PlanError>((plan.centers_hz[0], plan.centers_hz.len(), plan.width_hz))
        };
        assert_eq!(read("88M:108M", None).unwrap(), (88.1e6, 100, 200e3));
        assert_eq!(read("1M:6G", None).unwrap(), (1.25e6, 11_998, 500e3));
        assert_eq!(read("433.05M:433.1M, 902M:928M", None).unwrap(), (433.055e6, 2605, 10e3));
        assert_eq!(read("100M:101M,915M", Some(300.0)).unwrap(), (100.15e6, 5, 300e3));
        assert_eq!(read("903M:923M:5M", None).unwrap(), (903e6, 5, 400e3));
        for (text, cause) in
            [("108M:88M", "lower end"), ("88:108M", "needs a unit"), ("1M:6G", "limit")]
        {
            assert!(read(text, Some(1.0)).unwrap_err().to_string().contains(cause), "{text}");
        }
    }

    #[test]
    fn only_a_recordings_channels_may_lie_below_zero() {
        for (text, centers_hz) in [
            ("-5k", &[-5e3][..]),
            ("5k, -5 kHz, 0", &[5e3, -5e3, 0.0]),
            ("-10k:0:5k", &[-10e3, -5e3, 0.0]),
            ("-5k:5k", &[-2.5e3, 2.5e3]),
        ] {
            let width = Some(Frequency::from_khz(5.0));
            assert_eq!(ChannelPlan::parse_signed(text, width).unwrap().centers_hz, centers_hz);
            assert!(ChannelPlan::parse_with_spans(text, width).is_err(), "{text}");
        }
        let decimal_comma = ChannelPlan::parse_signed("-12,5k", None).unwrap_err();
        assert!(decimal_comma.to_string().contains("a comma separates"));
    }

    #[test]
    fn each_error_names_its_cause() {
        for (text, cause) in [
            ("", "names no channel"),
            ("915", "\"915\": it needs a unit"),
            ("433,92M", "\"433\" has no unit, and a comma separates channels"),
            ("903M,908M,903e6", "903 MHz is named twice"),
            ("903M,903.25M", "overlap at a width of 400 kHz; the width can be at most 250 kHz"),
            ("903M:923M", "FIRST:LAST:STEP"),
            ("902M-928M", "FIRST:LAST:STEP"),
            ("923M:903M:5M", "from its lower end"),
            ("903M:924M:5M", "end the range at 923 MHz or 928 MHz"),
            ("903M:923M:0", "at least 1 Hz"),
            ("1M:999G:1Hz", "the limit is 100000"),
        ] {
            let message = ChannelPlan::parse(text, 4e5).unwrap_err().to_string();
            assert!(message.contains(cause), "{text}: {message}");
        }
        assert!(ChannelPlan::new(vec![f64::NAN], 4e5).is_err());
        assert!(ChannelPlan::new(vec![915e6], 0.0).is_err());
    }
}
