//! Reading SigMF metadata that other programs wrote, or that was edited by hand.

use std::fs;
use std::io::Cursor;

use farch::recording::{Overrides, Recording};
use serde_json::{Value, json};

use crate::support::{
    Contents, SAMPLE, assert_refused, assert_warned, encoded_sample, read_path, read_to_end,
};

const META: &str = r#"{
    "global": {"core:datatype": "ci8", "core:sample_rate": 1000, "core:author": "é"},
    "captures": [
        {"core:sample_start": 0, "core:frequency": 915000000},
        {"core:sample_start": 4, "core:frequency": 903000000}
    ],
    "annotations": []
}"#;

fn read_with(meta: &[u8], data: &[u8], overrides: Overrides) -> Result<Contents, String> {
    read_to_end(Recording::from_sigmf("a", meta, Cursor::new(data.to_vec()), &overrides))
}

fn read(meta: impl AsRef<[u8]>) -> Result<Contents, String> {
    read_with(meta.as_ref(), &data(), Overrides::default())
}

fn data() -> Vec<u8> {
    encoded_sample("i8", false).repeat(10)
}

/// Each run's start, centre and length.
fn runs(contents: &Contents) -> Vec<(f64, f64, usize)> {
    contents.runs.iter().map(|(chunk, len)| (chunk.start_seconds, chunk.center_hz, *len)).collect()
}

const RUNS: [(f64, f64, usize); 2] = [(0.0, 915e6, 4), (0.004, 903e6, 6)];

#[test]
fn sdrangel_keeps_24_bits_in_32_and_may_change_its_rate() {
    let meta = META.replace(r#""ci8""#, r#""ci32_le", "sdrangel:rx_bits": 24"#);
    let data = [1i32 << 22, -1 << 21].map(i32::to_le_bytes).concat().repeat(10);
    let read_at = |second_rate_hz: u32| {
        let meta = meta.replace("915000000", r#"915000000, "sdrangel:sample_rate": 1000"#).replace(
            "903000000",
            &format!(r#"903000000, "sdrangel:sample_rate": {second_rate_hz}"#),
        );
        read_with(meta.as_bytes(), &data, Overrides::default())
    };
    let contents = read_at(1000).unwrap();
    assert_eq!((contents.samples, contents.warnings), (vec![SAMPLE; 10], vec![]));
    assert_refused(read_at(2000), "rate changes");
}

#[test]
fn every_complex_datatype_is_read() {
    for scalar in ["u8", "i8", "u16", "i16", "u32", "i32", "f32", "f64"] {
        for order in ["_le", "_be"] {
            let meta = META.replace("ci8", &format!("c{scalar}{order}"));
            let data = encoded_sample(scalar, order == "_be").repeat(10);
            let contents = read_with(meta.as_bytes(), &data, Overrides::default()).unwrap();
            assert_eq!(contents.samples, [SAMPLE; 10], "{scalar}{order}");
            assert_eq!(runs(&contents), RUNS);
        }
    }
}

#[test]
fn any_name_of_the_pair_or_its_archive_opens_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in [("a.1.sigmf-data", &data()[..]), ("a.1.sigmf-meta", META.as_bytes())] {
        fs::write(path(name), bytes).unwrap();
        archive.append_path_with_name(path(name), format!("a/._{name}")).unwrap();
        archive.append_path_with_name(path(name), format!("a/{name}")).unwrap();
    }
    fs::write(path("one.sigmf"), archive.get_ref()).unwrap();
    for name in ["a.1", "a.1.sigmf-", "a.1.sigmf-meta", "a.1.sigmf-data", "one.sigmf"] {
        let contents = read_path(&path(name)).unwrap();
        assert_eq!((runs(&contents), contents.warnings), (RUNS.into(), vec![]), "{name}");
        assert_eq!(contents.description.centers_hz, [903e6, 915e6]);
        assert_eq!(contents.description.end_seconds, Some(0.01));
    }
    archive.append_path_with_name(path("a.1.sigmf-meta"), "b.sigmf-meta").unwrap();
    fs::write(path("two.sigmf"), archive.get_ref()).unwrap();
    assert_refused(read_path(&path("two.sigmf")), "several recordings");
    assert_refused(read_path(&path("b.sigmf-meta")), "b.sigmf-meta");
    fs::rename(path("a.1.sigmf-data"), path("b.sigmf-data")).unwrap();
    assert_refused(read_path(&path("a.1.sigmf-meta")), "a.1.sigmf-data");
    assert_refused(read_path(&path("b.sigmf-data")), "b.sigmf-meta is missing");
}

#[test]
fn raw_samples_beside_the_metadata_open_by_either_name() {
    for (raw, meta) in [("a.iq", "a"), ("a.CS8", "a"), ("a.iq", "a.iq"), ("a.1.bin", "a.1")] {
        let folder = tempfile::tempdir().unwrap();
        let [raw, meta] = [raw, &format!("{meta}.sigmf-meta")].map(|it| folder.path().join(it));
        fs::write(&raw, data()).unwrap();
        fs::write(&meta, META).unwrap();
        fs::write(raw.with_extension("png"), "a picture").unwrap();
        for path in [&raw, &meta] {
            assert_eq!(runs(&read_path(path).unwrap()), RUNS, "{path:?}");
        }
        let line =
            format!("monitor --overwrite --input {} --csv {}", meta.display(), raw.display());
        assert_eq!(crate::common::farch(&line).output().unwrap().status.code(), Some(2));
        assert_eq!(fs::read(&raw).unwrap(), data());
    }
}

#[test]
fn metadata_is_not_applied_to_samples_that_may_not_be_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fs::write(path("a.sigmf-meta"), META).unwrap();
    for name in ["a.cu8", "a.iq", "a.raw"] {
        fs::write(path(name), data()).unwrap();
    }
    assert_refused(read_path(&path("a.cu8")), "rate is unknown");
    assert_refused(read_path(&path("a.sigmf-meta")), "a.raw; name one");
    assert!(read_path(&path("a.raw")).is_ok());
    fs::write(path("a.sigmf-data"), data()).unwrap();
    assert_refused(read_path(&path("a.iq")), "format and rate are unknown");
    fs::write(path("a.sigmf-meta"), META.replace(r#"author": "é"#, r#"dataset": "a.iq"#)).unwrap();
    assert!(read_path(&path("a.iq")).is_ok());
    assert_refused(read_path(&path("a.raw")), "format and rate are unknown");
}

#[test]
fn a_capture_needs_no_frequency() {
    let read_without = |hz: &str| read(META.replace(hz, "null")).unwrap();
    assert_eq!(runs(&read_without("903000000")), [(0.0, 915e6, 4), (0.004, 915e6, 6)]);
    let third = r#"903000000}, {"core:sample_start": 8, "core:frequency": 868e6"#;
    let contents = read(META.replace("915000000", "null").replace("903000000", third)).unwrap();
    assert_eq!(runs(&contents), [(0.0, 903e6, 4), (0.004, 903e6, 4), (0.008, 868e6, 2)]);
    assert_warned(&contents, "is read at the next one's, 903 MHz");
    let contents = read(META.replace("core:frequency", "other:key")).unwrap();
    assert_warned(&contents, "frequencies are offsets");
}

#[test]
fn only_an_extension_that_is_both_required_and_unknown_is_refused() {
    let read_with_extension = |name: &str, optional: &str| {
        let extension = format!(r#"{{"name": "{name}", "version": "1.0.0", {optional}}}"#);
        let keys = format!(r#""core:extensions": [{extension}], "core:author""#);
        read(META.replace(r#""core:author""#, &keys))
    };
    assert!(read_with_extension("packed", r#""optional": true"#).is_ok());
    for required in [r#""optional": false"#, r#""Optional": "FALSE""#] {
        assert!(read_with_extension("antenna", required).is_ok());
        assert_refused(read_with_extension("packed", required), "extension \"packed\"");
    }
}

#[test]
fn headers_trailers_and_offsets_are_not_samples() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.sigmf-meta");
    let mut meta: Value = serde_json::from_str(META).unwrap();
    meta["global"]["core:dataset"] = json!("other.bin");
    meta["global"]["core:trailing_bytes"] = json!(5);
    meta["global"]["core:offset"] = json!(1000);
    for (index, start) in [1000, 1004].into_iter().enumerate() {
        meta["captures"][index]["core:sample_start"] = json!(start);
        meta["captures"][index]["core:header_bytes"] = json!(3);
    }
    fs::write(&path, meta.to_string()).unwrap();
    let bytes = [b"one", &data()[..8], b"two", &data()[8..], b"after"].concat();
    fs::write(path.with_file_name("other.bin"), bytes).unwrap();
    let contents = read_path(&path).unwrap();
    assert_eq!((runs(&contents), contents.samples), (RUNS.into(), vec![SAMPLE; 10]));
    assert_eq!((contents.description.end_seconds, contents.warnings), (Some(0.01), vec![]));

    fs::write(&path, meta.to_string().replace("other.bin", "../other.bin")).unwrap();
    assert_refused(read_path(&path), "not a bare file name");
}

#[test]
fn other_encodings_and_harmless_edits_read_as_the_original() {
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        Vec::from_iter(format!("\u{feff}{META}").encode_utf16().flat_map(order))
    };
    let latin1 = META.chars().map(|character| character as u8).collect();
    let edits = [
        ("{\n", "\u{feff}{\n"),
        ("\n", "\r\n"),
        ("ci8", " CI8"),
        ("core:frequency", "Core:Frequency"),
        ("captures", "Captures"),
        ("915000000", "915e6"),
        ("915000000", "\"915 MHz\""),
        ("915000000", "\"915_000_000\""),
        (": 4,", ": 4.0,"),
        ("\"core:sample_start\": 0, ", ""),
    ];
    let edited = edits.map(|(from, to)| META.replacen(from, to, 1).into_bytes());
    for saved in
        edited.into_iter().chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), latin1])
    {
        assert_eq!(read(&saved), Ok(read(META).unwrap()), "{}", String::from_utf8_lossy(&saved));
    }
}

#[test]
fn what_is_wrong_or_ambiguous_is_named() {
    let newer = r#""core:extensions": [{"name": "farch", "version": "2.0.0"}], "core:author""#;
    for (from, to, cause) in [
        ("ci8", "ri16_le", "real-valued"),
        ("ci8", "ci12", "\"ci12\" is not"),
        ("\"core:author\"", "\"core:num_channels\": 2, \"core:author\"", "one channel"),
        ("\"core:author\"", newer, "version \"2.0.0\""),
        ("\"core:author\"", "\"CORE:sample_rate\"", "two different values"),
        ("core:sample_rate", "core:samplerate", "did you mean core:sample_rate"),
        ("core:sample_rate", "other:key", "rate is unknown"),
        ("core:frequency", "frequency", "capture 1: unknown key \"frequency\"; did you mean"),
        ("captures", "capture", "did you mean captures"),
        ("global", "other", "not SigMF"),
        ("1000", "0", "outside 100 to 10G"),
        ("915000000", "\"433,92M\"", "433,92M"),
        ("915000000", "\"915\"", "core:frequency is \"915\""),
        ("915000000", "1e300", "beyond"),
        ("915000000", "915 MHz", "units outside quotes: expected `,` or `}` at line 4"),
        (": 0,", ": 9,", "out of order"),
        (": 4,", ": -4,", "whole number"),
        ("[]", &"[".repeat(100_000), "not valid JSON"),
    ] {
        assert_refused(read(META.replacen(from, to, 1)), cause);
    }
    assert_refused(read(""), "empty");
    assert_refused(read(b"{\"global\": {\"core:author\": \"\x95\\\"}}"), "not UTF-8");
    let unmarked = Vec::from_iter(META.encode_utf16().flat_map(u16::to_le_bytes));
    assert_refused(read(unmarked), "UTF-16 with no byte-order mark");
    for end in 1..META.len() {
        assert_refused(read(&META.as_bytes()[..end]), "not valid JSON");
    }
}

#[test]
fn flags_override_metadata_with_a_warning() {
    let flags = Overrides { rate_hz: Some(2e3), center_hz: Some(868e6), datatype: None };
    assert_refused(read_with(META.as_bytes(), &data(), flags), "2 centres");
    let contents = read_with(META.replace("903", "915").as_bytes(), &data(), flags).unwrap();
    assert_eq!(runs(&contents), [(0.0, 868e6, 4), (0.002, 868e6, 6)]);
    assert_warned(&contents, "rate is 1 kHz");
    assert_warned(&contents, "centre is 915 MHz");
}

#[test]
fn captures_past_the_end_of_the_samples_draw_a_warning() {
    assert_warned(&read(META.replace(": 4,", ": 400,")).unwrap(), "ends after 10 samples");
}

#[test]
fn metadata_past_the_limit_is_refused_unread() {
    let file = tempfile::NamedTempFile::with_suffix(".sigmf-meta").unwrap();
    file.as_file().set_len((8 << 30) + 1).unwrap();
    assert_refused(read_path(file.path()), "limit is 8 GiB");
}

#[test]
fn an_object_past_the_limit_is_refused_before_it_fills_the_memory() {
    let long = "x".repeat(5 << 20);
    for key in ["core:author", "core:frequency", "annotations"] {
        assert_refused(read(META.replacen(key, &long, 1)), "limit of 4 MiB");
    }
}

#[test]
fn an_archive_with_an_endless_name_is_refused() {
    let mut header = tar::Header::new_gnu();
    header.set_entry_type(tar::EntryType::GNULongName);
    header.set_size(1 << 30);
    header.set_cksum();
    let file = tempfile::NamedTempFile::with_suffix(".sigmf").unwrap();
    fs::write(&file, header.as_bytes()).unwrap();
    file.as_file().set_len(2 << 30).unwrap();
    assert_refused(read_path(file.path()), "16 MiB of headers");
}

#[test]
fn samples_before_the_first_capture_draw_a_warning() {
    assert_warned(&read(META.replace(": 0,", ": 2,")).unwrap(), "first 2 samples");
}
