//! Reading WAV files with different headers, including unfinished and damaged ones.

use std::io::Cursor;

use farch::recording::{Overrides, Recording};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{
    Contents, SAMPLE, assert_refused, assert_warned, encoded_sample, read_file, read_to_end,
};

fn chunk(tag: &str, body: &[u8]) -> Vec<u8> {
    [tag.as_bytes(), &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

/// The body of a format chunk, at 48 kS/s.
fn format(encoding: u16, channels: u16, bits: u16) -> Vec<u8> {
    [encoding, channels, 48_000, 0, 0, 0, channels * bits / 8, bits].map(u16::to_le_bytes).concat()
}

fn wav(chunks: &[&[u8]]) -> Vec<u8> {
    chunk("RIFF", &[b"WAVE", &chunks.concat()[..]].concat())
}

fn read(bytes: &[u8]) -> Result<Contents, String> {
    read_file("a_7100kHz.wav", bytes, Overrides::default())
}

/// The format chunk and the samples of a 16-bit file.
fn ordinary() -> (Vec<u8>, Vec<u8>) {
    (chunk("fmt ", &format(1, 2, 16)), encoded_sample("i16", false).repeat(480))
}

#[test]
fn every_encoding_is_read_from_plain_and_extensible_headers() {
    for (encoding, scalar) in
        [(1, "u8"), (1, "i16"), (1, "i24"), (1, "i32"), (3, "f32"), (3, "f64")]
    {
        let bits = scalar[1..].parse().unwrap();
        let extension = [22, bits, 3, 0, encoding, 0, 0, 0, 0, 0, 0, 0].map(u16::to_le_bytes);
        for body in
            [format(encoding, 2, bits), [format(0xfffe, 2, bits), extension.concat()].concat()]
        {
            let data = chunk("data", &encoded_sample(scalar, false).repeat(480));
            let notes = chunk("LIST", b"of odd length");
            let contents = read(&wav(&[&notes, &chunk("fmt ", &body), &data, &notes])).unwrap();
            assert_eq!(contents.samples, [SAMPLE].repeat(480), "{scalar}");
            assert_eq!(contents.description.end_seconds, Some(0.01));
            assert_eq!((contents.description.centers_hz, contents.warnings), (vec![7.1e6], vec![]));
        }
    }
}

#[test]
fn a_length_that_was_never_filled_in_means_all_that_follows() {
    let (format, samples) = ordinary();
    for stated in [0, 0x7fff_f000, u32::MAX, u32::from_le_bytes(*b"----")] {
        let bytes = wav(&[&format, b"data", &stated.to_le_bytes(), &samples]);
        let piped = Recording::from_reader("1M", Cursor::new(bytes.clone()), &Overrides::default());
        for contents in [read(&bytes).unwrap(), read_to_end(piped).unwrap()] {
            assert_eq!((contents.samples.len(), contents.warnings), (480, vec![]), "{stated}");
        }
    }
}

/// Reads `bytes` as a file and as a pipe, which must give the same samples.
fn read_both(bytes: &[u8]) -> Contents {
    let piped = Recording::from_reader("1M", Cursor::new(bytes.to_vec()), &Overrides::default());
    let contents = read(bytes).unwrap();
    assert_eq!(read_to_end(piped).unwrap().samples, contents.samples);
    assert_eq!(contents.description.end_seconds, Some(contents.samples.len() as f64 / 48e3));
    contents
}

#[test]
fn a_stale_length_loses_no_samples() {
    // These 8-bit samples are letters, as a chunk's name is.
    for (bits, samples) in [(16, ordinary().1), (8, b"yzxw".repeat(240))] {
        let format = chunk("fmt ", &format(1, 2, bits));
        let whole = read_both(&wav(&[&format, &chunk("data", &samples)]));
        let (stated, later) = samples.split_at(400);
        let crashed = [&wav(&[&format, &chunk("data", stated)]), later].concat();
        let contents = read_both(&crashed);
        assert_eq!((contents.samples.len(), &contents.samples), (480, &whole.samples));
        assert_warned(&contents, "more samples than its header says");
    }
}

#[test]
fn every_data_chunk_of_a_kiwisdr_file_is_read() {
    let (format, samples) = ordinary();
    let block = [chunk("kiwi", &[9; 10]), chunk("data", &samples)].concat();
    let bytes = wav(&[&format, &block.repeat(50)]);
    let contents = read_both(&bytes);
    assert_eq!((contents.samples, contents.warnings), (vec![SAMPLE; 24_000], vec![]));
    assert_warned(&read_both(&bytes[..bytes.len() - 400]), "ends after 23900 samples");
    let named = read_file("20250304T102030Z_77500_home_iq.wav", &bytes, Overrides::default());
    assert_eq!(named.unwrap().description.centers_hz, [77.5e3]);
}

#[test]
fn the_block_alignment_gives_the_size_of_a_sample() {
    let read_as = |bits: u16, block_bytes: u8, bytes_per_second: u32, sample: &[u8]| {
        let mut body = format(1, 2, bits);
        body[8..12].copy_from_slice(&bytes_per_second.to_le_bytes());
        body[12] = block_bytes;
        read(&wav(&[&chunk("fmt ", &body), &chunk("data", &sample.repeat(480))]))
    };
    let padded = |words: [i32; 2]| read_as(24, 8, 384_000, &words.map(i32::to_le_bytes).concat());
    // The same 24 bits with the padding below them, and above them as a sign or as zero.
    let (i, q) = (0x40_0001, -0x20_0001);
    let expected = SAMPLE + num_complex::Complex32::new(1.0, -1.0) / 8_388_608.0;
    for words in [[i << 8, q << 8], [i, q], [i, q & 0xff_ffff]] {
        assert_eq!(padded(words).unwrap().samples, [expected; 480], "{words:x?}");
    }
    assert_refused(padded([0x4000_0001, 0]), "use all 32");
    // An alignment that the rest of the header contradicts is not believed.
    for (bits, scalar, block_bytes) in [(8, "u8", 4), (16, "i16", 0), (24, "i24", 4)] {
        let contents =
            read_as(bits, block_bytes, 12_000 * u32::from(bits), &encoded_sample(scalar, false));
        assert_eq!(contents.unwrap().samples, [SAMPLE; 480], "{scalar}");
    }
}

#[test]
fn auxi_gives_the_start() {
    let (format, samples) = ordinary();
    let binary = [2025, 3, 2, 4, 10, 20, 30, 0].map(u16::to_le_bytes).concat();
    let xml = br#"<?xml version="1.0"?><Definition UTC="x" UTCSeconds="1741083630"/>"#;
    for auxi in [&binary[..], xml] {
        let contents = read(&wav(&[&format, &chunk("auxi", auxi), &chunk("data", &samples)]));
        assert_eq!(contents.unwrap().description.epoch, "2025-03-04T10:20:30Z".parse().ok());
    }
}

#[test]
fn a_file_that_ends_early_is_read_with_a_warning() {
    let (format, samples) = ordinary();
    let bytes = wav(&[&format, &chunk("data", &samples)]);
    let contents = read(&bytes[..bytes.len() - 400]).unwrap();
    assert_warned(&contents, "ends after 380 samples");
}

#[test]
fn rf64_gives_its_length_and_auxi_its_centre() {
    let (format, samples) = ordinary();
    let sizes = chunk("ds64", &[0, 400, 100].map(u64::to_le_bytes).concat());
    let auxi = chunk("auxi", &[&[0; 32][..], &14_074_000u32.to_le_bytes()].concat());
    let mut bytes = wav(&[&sizes, &format, &auxi, b"data\xff\xff\xff\xff", &samples[..400]]);
    bytes.extend(chunk("LIST", b"notes"));
    bytes[..4].copy_from_slice(b"RF64");
    let contents = read(&bytes).unwrap();
    assert_eq!((contents.samples.len(), contents.description.centers_hz), (100, vec![14.074e6]));
}

#[test]
fn sdr_console_gives_its_centre_in_xml() {
    let (format, samples) = ordinary();
    let center_hz = |auxi: &[u8]| {
        let bytes = wav(&[&format, &chunk("auxi", auxi), &chunk("data", &samples)]);
        let contents = read(&bytes).unwrap();
        assert_eq!(contents.samples, [SAMPLE].repeat(480));
        contents.description.centers_hz[0]
    };
    let xml = format!(
        "<?xml version=\"1.0\"?>\r\n<SDR-XML-Root><Definition Folder=\"D:\\{}\" \
         RadioCenterFreq=\"10489750000\"/></SDR-XML-Root>\0",
        "Записи".repeat(200)
    );
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    for auxi in [utf16(&xml), utf16(&format!("\u{feff}{xml}")), xml.clone().into_bytes()] {
        assert_eq!(center_hz(&auxi), 10_489.75e6);
    }
    // Without a number there, the name gives the centre.
    assert_eq!(center_hz(&utf16(&xml.replace("10489750000", "NaN"))), 7.1e6);
}

#[test]
fn what_is_not_i_and_q_is_refused() {
    let data = chunk("data", &[0; 8]);
    assert_refused(read(&wav(&[&chunk("fmt ", &format(1, 1, 16)), &data])), "it has 1");
    assert_refused(read(&wav(&[&chunk("fmt ", &format(7, 2, 8)), &data])), "number 7");
    assert_refused(read(&wav(&[&data])), "no format chunk");
    assert_refused(read(&wav(&[&ordinary().0])), "cut off");
    assert_refused(read(&wav(&[b"JUNK\xff\xff\xff\xff"])), "limit");
    assert_refused(read(b"not a RIFF file"), "no WAV header");
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        ..ProptestConfig::with_cases(2000)
    })]

    #[test]
    fn a_damaged_header_gives_finite_samples_or_a_one_line_error(
        damage in prop::collection::vec((12..44usize, any::<u8>()), 1..4),
    ) {
        let (format, samples) = ordinary();
        let mut bytes = wav(&[&format, &chunk("data", &samples)]);
        damage.into_iter().for_each(|(index, byte)| bytes[index] = byte);
        match read_to_end(Recording::from_reader("a", Cursor::new(bytes), &Overrides::default())) {
            Ok(contents) => assert!(contents.samples.iter().all(|sample| sample.is_finite())),
            refusal => assert_refused(refusal, "a: "),
        }
    }
}
