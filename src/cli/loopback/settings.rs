//! The settings of the two ends and their air, from flags or from a scenario file.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use crate::cli::exit::{Failure, Result, bad_input};
use crate::cli::flag_names::with_flags;
use crate::cli::flags::{ChannelFlags, RadioFlags, SensingFlags, values};
use crate::cli::sequence::OwnPairFlags;
use crate::dsp::psk::carrier_offsets_hz;
use crate::flow::Resources;
use crate::flow::blocks::radio_timing;
use crate::flow::loopback::{Scenario, Script, Traffic};
use crate::hopping::{Pair, Scheme};
use crate::input::document::{DocumentError, Entry};
use crate::input::names::fold;
use crate::input::units;
use crate::link::{self, SlotLayout};
use crate::radio::mock::RadioModel;
use crate::radio::{Profile, Refusal};
use crate::{Bonding, ChannelPlan, Consent, Frequency, Hearing};

const DEFAULT_CHANNELS: usize = 7;
const DEFAULT_SNR_DB: f64 = 25.0;
/// Carriers share the power, so many of them pay only at a higher SNR.
const BROADBAND_SNR_DB: f64 = 40.0;
/// The rates of ends that use several carriers, and the share of one that the channels may fill.
const BROADBAND_RATES_HZ: [f64; 4] = [4e6, 8e6, 12e6, 20e6];
const BROADBAND_SHARE: f64 = 0.8;
/// With `--channels`, the receiver captures as much as a HackRF does.
const WIDEBAND_RATE: Frequency = Frequency::from_mhz(20.0);
const RATES: RangeInclusive<Frequency> = Frequency::from_mhz(2.0)..=Frequency::from_mhz(61.44);

/// Those that a scenario file can give too have no default here, so that a flag can override it.
#[derive(clap::Args, Clone, Default)]
#[command(about = None, long_about = None)]
pub struct Settings {
    /// The number of channels [default: 7]
    #[arg(short, conflicts_with_all = ["channels", "width"], value_parser = |text: &str| units::count(text, 2..=1024))]
    n: Option<usize>,
    #[command(flatten)]
    channels: ChannelFlags,
    /// Whether the receiver searches all the channels in its capture, or one at a time [default: all]
    #[arg(long, value_name = "all|one")]
    hear: Option<Hearing>,
    /// Make both ends peers, which take both roles in turn
    #[arg(long)]
    peers: bool,
    /// Send data on all the free channels in the capture at once, or on up to N
    #[arg(long, value_name = "all|N")]
    pub bond: Option<Bonding>,
    /// The receiver's sample rate, or both ends' with several carriers [default: your profile's,
    /// enough for the carriers, 20M to hear all of --channels, or 2M]
    #[arg(long, value_name = "HZ", value_parser = values::width_or_rate)]
    rate: Option<Frequency>,
    /// How many channels a primary user occupies [default: just under half]
    #[arg(long, value_name = "H", value_parser = |text: &str| units::count(text, 0..=1023))]
    busy: Option<usize>,
    /// The random seed for the key, the start times, the crystal errors and the primary users
    /// [default: 1]
    #[arg(long)]
    pub seed: Option<u64>,
    /// The radio to simulate at both ends, with its profile and limits from hardware.toml
    /// [default: lime]
    #[arg(long = "like", value_name = "lime|hackrf", value_parser = parse_radio_model)]
    model: Option<RadioModel>,
    /// The settings file [default: hardware.toml here, else in your configuration folder]
    #[arg(long, value_name = "FILE")]
    hardware: Option<PathBuf>,
    /// The time on each channel [default: 20ms, or 300ms with --like hackrf]
    #[arg(long, value_name = "TIME", value_parser = units::seconds)]
    pub slot: Option<f64>,
    /// The hopping scheme [default: farch]
    #[arg(long, conflicts_with_all = ["sender", "file"])]
    scheme: Option<Scheme>,
    #[command(flatten)]
    own: OwnPairFlags,
    #[command(flatten)]
    sensing: SensingFlags,
    /// The Eb/N0 at which frames arrive [default: 25, or 40 with several carriers]
    #[arg(long, value_name = "DB", value_parser = units::decibels, allow_hyphen_values = true)]
    pub snr: Option<f64>,
}

fn parse_radio_model(text: &str) -> Result<RadioModel, &'static str> {
    text.parse()
        .ok()
        .filter(|model| *model != RadioModel::RtlSdr)
        .ok_or("it must be lime or hackrf")
}

impl Settings {
    /// The settings that a scenario file can give. [`Settings::read`] has a line for each.
    pub const KEYS: &[&str] = &[
        "channels",
        "width",
        "hear",
        "peers",
        "bond",
        "rate",
        "seed",
        "like",
        "slot",
        "scheme",
        "sequences",
        "snr",
    ];

    /// Takes a setting from a scenario file, unless a flag has given it.
    fn read(&mut self, script: &Script, entry: &Entry) -> Result<(), DocumentError> {
        fn fill<T>(setting: &mut Option<T>, value: T) {
            setting.get_or_insert(value);
        }
        match fold(entry.key()).as_str() {
            "channels" => fill(&mut self.channels.channels, entry.joined()?),
            "width" => fill(&mut self.channels.width, entry.parse(values::width_or_rate)?),
            "hear" => fill(&mut self.hear, entry.parse(str::parse)?),
            "peers" => self.peers |= entry.parse(units::switch)?,
            "bond" => fill(&mut self.bond, entry.parse(str::parse)?),
            "rate" => fill(&mut self.rate, entry.parse(values::width_or_rate)?),
            "seed" => fill(&mut self.seed, entry.parse(str::parse)?),
            "like" => fill(&mut self.model, entry.parse(parse_radio_model)?),
            "slot" => fill(&mut self.slot, entry.parse(units::seconds)?),
            "scheme" => fill(&mut self.scheme, entry.parse(str::parse)?),
            "sequences" => fill(&mut self.own.file, script.path(entry.text()?)),
            "snr" => fill(&mut self.snr, entry.parse(units::decibels)?),
            _ => return Err(entry.unknown(Self::KEYS.iter().copied())),
        }
        Ok(())
    }

    /// Calls `build` with the script's settings under these. If that fails, the error is given the
    /// line of a setting without which it would not.
    pub fn with_script<T>(&self, script: &Script, build: impl Fn(&Self) -> Result<T>) -> Result<T> {
        let without = |left_out: Option<&Entry>| {
            let mut settings = Self { busy: Some(0), ..self.clone() };
            let mut entries =
                script.settings.iter().filter(|it| !left_out.is_some_and(|out| it.is(out.key())));
            entries.try_for_each(|it| settings.read(script, it)).map_err(bad_input)?;
            // The flags' choice of sequences replaces the file's, of whichever kind.
            if self.scheme.is_some() || self.own.sender.is_some() || self.own.file.is_some() {
                (settings.scheme, settings.own) = (self.scheme, self.own.clone());
            }
            settings.channels.channels.get_or_insert(ChannelFlags::MOCK_CHANNELS.into());
            Ok::<_, Failure>(settings)
        };
        let message = match build(&without(None)?) {
            Err(Failure::BadInput(message)) => with_flags(message),
            result => return result,
        };
        let cause_for = |entry: &Entry| {
            let rest = message.strip_prefix(&format!("--{} ", fold(entry.key())));
            rest.and_then(|rest| rest.split_once(": ")).map(|(_, cause)| cause)
        };
        let suspects = script.settings.iter().filter_map(|entry| {
            let other = without(Some(entry)).and_then(|settings| build(&settings)).err();
            let rank = (cause_for(entry).is_some(), other.is_none(), message.contains(entry.key()));
            other.is_none_or(|other| with_flags(other) != message).then_some((rank, entry))
        });
        Err(match suspects.max_by_key(|(rank, _)| *rank) {
            Some((_, entry)) => bad_input(entry.refuse(cause_for(entry).unwrap_or(&message))),
            None => bad_input(message),
        })
    }

    pub fn seed(&self) -> u64 {
        self.seed.unwrap_or(1)
    }

    pub fn snr_db(&self) -> f64 {
        self.snr.unwrap_or(DEFAULT_SNR_DB)
    }

    fn model(&self) -> RadioModel {
        self.model.unwrap_or_default()
    }

    fn radio(&self) -> RadioFlags {
        RadioFlags::named(Some(self.model().to_string()), self.hardware.clone())
    }

    /// The files that these settings may be read from.
    pub fn inputs(&self) -> Vec<PathBuf> {
        self.radio().inputs().chain(self.own.file.clone()).collect()
    }

    /// The channels, or else a mock radio's.
    pub fn plan(&self) -> Result<ChannelPlan> {
        self.channels.plan(&self.radio())?.map_or_else(|| self.channels.mock_plan(), Ok)
    }

    pub fn scenario(&self) -> Result<Scenario> {
        let (model, radio, hearing) = (self.model(), self.radio(), self.hear.unwrap_or_default());
        let plan = self.channels.plan(&radio)?;
        if plan.is_none() && self.channels.width.is_some() {
            return Err(bad_input("--width needs --channels"));
        }
        let n = plan.as_ref().map(|plan| plan.centers_hz().len()).or(self.n);
        let own_pair = self.own.pair(n.as_slice())?;
        if own_pair.is_some() && self.scheme.is_some() {
            return Err(bad_input("give a scheme or your own sequences, not both"));
        }
        let n = own_pair.as_ref().map(Pair::channels).or(n).unwrap_or(DEFAULT_CHANNELS);
        let busy = self.busy.unwrap_or((n - 1) / 2);
        if busy >= n {
            let count = if plan.is_some() { format!("{n} channels") } else { format!("-n {n}") };
            return Err(bad_input(format!(
                "--busy {busy}: with {count} it must be from 0 to {}",
                n - 1
            )));
        }
        if let Some(rate) = self.rate.filter(|rate| !RATES.contains(rate)) {
            let (min, max) = RATES.into_inner();
            return Err(bad_input(format!("--rate {rate}: it must be from {min} to {max}")));
        }
        let slot_seconds = self.slot.unwrap_or(if model == RadioModel::Lime { 0.02 } else { 0.3 });
        let is_wideband = plan.is_some() && hearing == Hearing::All;
        let mut scenario = Scenario {
            scheme: self.scheme.unwrap_or_default(),
            model,
            slot_seconds,
            traffic: Traffic::Steady { busy },
            snr_db: self.snr_db(),
            plan,
            hearing,
            has_peers: self.peers,
            bond: self.bond,
            cca: self.sensing.settings(),
            ..Scenario::new(n)
        };
        own_pair.map(|pair| scenario.follow(&pair)).transpose()?;
        self.apply_hardware(&radio, &mut scenario)?;
        let profile = scenario.profile();
        let has_own_timing = profile.receive.delays != model.profile().receive.delays;
        scenario.receive_rate =
            self.rate.or((is_wideband && !has_own_timing).then_some(WIDEBAND_RATE));
        let plan = scenario.channel_plan()?;
        if self.bond.is_some() || carrier_offsets_hz(plan.width_hz()).len() > 1 {
            let enough = (!has_own_timing).then(|| broadband_rate(&plan, self.bond.is_some()));
            (scenario.rate, scenario.receive_rate) = (self.rate.or(enough), None);
            scenario.snr_db = self.snr.unwrap_or(BROADBAND_SNR_DB);
        }
        slot_layout(slot_seconds, &profile)?;
        Ok(scenario)
    }

    /// Makes the checks that the real radio would have to pass before it transmits, and gives the
    /// scenario that radio's profile and limits. No radio is opened.
    fn apply_hardware(&self, radio: &RadioFlags, scenario: &mut Scenario) -> Result<()> {
        // Without a settings file, either model takes any rate.
        if radio.hardware()?.path().is_some() {
            radio.config(self.rate)?.profile()?;
        }
        let mut resources = Resources::default();
        resources.channels = Some(scenario.channel_plan()?);
        radio.config(None)?.attach(&mut resources, Consent::Given)?;
        let Some((profile, _)) = resources.radio.as_ref().zip(resources.permit()) else {
            return Err(bad_input(format!("{}: {}", self.model(), Refusal::NoTransmitter)));
        };
        Ok(scenario.imitate(profile)?)
    }
}

/// The lowest rate at which one side of a capture holds a channel, or all that may be bonded.
fn broadband_rate(plan: &ChannelPlan, bonds: bool) -> Frequency {
    let centers_hz = || plan.centers_hz().iter().copied();
    let spread_hz = centers_hz().fold(0.0, f64::max) - centers_hz().fold(f64::INFINITY, f64::min);
    let needed_hz = if bonds { 2.0 * spread_hz } else { 0.0 } + 3.0 * plan.width_hz();
    let mut rates_hz = BROADBAND_RATES_HZ.into_iter();
    rates_hz.find(|hz| BROADBAND_SHARE * hz >= needed_hz).map_or(WIDEBAND_RATE, Frequency::from_hz)
}

pub fn slot_layout(slot_seconds: f64, profile: &Profile) -> Result<SlotLayout> {
    SlotLayout::new(link::Duration::from_seconds(slot_seconds), &radio_timing(profile, true))
        .map_err(|error| {
            bad_input(format!("--slot {}: {error}", units::show_seconds(slot_seconds)))
        })
}
