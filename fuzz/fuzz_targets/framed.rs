//! A record in a registry's framing. A line that names a language is followed by a schema, a zero
//! byte, and the rest of the record.
#![no_main]

use blindsieve::Schema;
use blindsieve_formats::{AvroTypes, Fitter, Framed, Inference, ReadOptions, WriterSchema};

fn run(input: &[u8]) -> Option<()> {
    let (text, record) = input.split_at(input.iter().position(|byte| *byte == 0)?);
    let (language, text) = str::from_utf8(text).ok()?.split_once('\n')?;
    let mut writer = WriterSchema::parse(Some(language), text, &[]).ok()?;
    let raw = writer.decode(&Framed::of(record, None).ok()??, 100_000).ok()?;
    let (mut options, stream) = (ReadOptions::default(), "s".parse().unwrap());
    options.time_zone = "+02:00".parse().ok();
    let mut inference = Inference::new(&options).ok()?;
    inference.add(&raw).ok()?;
    let schema = Schema::from_toml(&inference.finish(&stream, &[]).ok()?.schema).unwrap();
    AvroTypes::default().encode(&Fitter::new(schema, &options).fit(&raw).ok()?).ok().map(drop)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    run(input);
});
