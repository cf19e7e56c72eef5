//! What the page reads from a history that two stations share.

use std::time::SystemTime;

use crate::Monitor;
use crate::dsp::Iq;
use crate::dsp::sensing::FrequencyAxis;
use crate::dsp::sensing::tests::signals::Air;
use crate::serve::Station;
use crate::serve::history::{HistoryReader, HistoryWriter};

#[test]
fn each_station_reads_only_its_own_rows() {
    let folder = tempfile::tempdir().unwrap();
    let [history, recording] = ["h.db", "x_868M_1000k.cs8"].map(|name| folder.path().join(name));
    let (always, band) = (0.0..f64::MAX, FrequencyAxis { low_hz: 867.5e6, high_hz: 868.5e6 });
    for (name, burst_db) in [("roof", 15.0), ("cellar", -99.0)] {
        let bytes =
            Air::new(1e6, 1).noise(0.3, 0.0).band(0.1..0.16, 160e3..240e3, burst_db).bytes();
        std::fs::write(&recording, Iq::I8(&bytes).as_bytes()).unwrap();
        let mut station = Station::monitor(name, name, band);
        station.recorded = Some(SystemTime::now());
        let mut writer = HistoryWriter::open(&history, &station, None, |_| {}).unwrap();
        let monitor =
            Monitor::builder().file(&recording).signals(true).spectra(true).start().unwrap();
        monitor.events().for_each(|event| writer.add(&event));
        writer.finish().unwrap();
    }
    for (name, duty, signals) in [("roof", 0.2, 1), ("cellar", 0.0, 0)] {
        let reader = HistoryReader::open(&history).unwrap().of_station(name);
        assert!((reader.duty_cycles(&always).unwrap()[6].1 - duty).abs() <= 0.01);
        let mut count = 0;
        reader.each_signal(&always, band, |_| count += 1).unwrap();
        reader.each_signal(&(0.0..1.0), band, |_| count += 1).unwrap();
        assert_eq!(count, signals);
    }
}
