//! `farch run --blocks`: lists the built-in block types, with their ports and settings.

use crate::flow::{BlockType, Port, blocks};
use crate::input::names::{advise, quote, same};
use serde_json::{Value, json};

use crate::cli::exit::{Result, bad_input};
use crate::cli::flag_names::with_flags;
use crate::cli::output;

/// Prints the block type `name`, or all block types.
pub fn print(name: Option<&str>, json: bool) -> Result<()> {
    let mut types = blocks::types();
    if let Some(name) = name {
        let advice = advise(name, types.iter().map(|block_type| block_type.name));
        types.retain(|block_type| same(block_type.name, name));
        if types.is_empty() {
            return Err(bad_input(format!("--blocks {}: no such type; {advice}", quote(name))));
        }
    }
    if json {
        return Ok(types.iter().try_for_each(|block_type| output::json(&to_json(block_type)))?);
    }
    Ok(output::line(Vec::from_iter(types.iter().map(to_text)).join("\n\n"))?)
}

fn to_text(block_type: &BlockType) -> String {
    let port = |kind, port: &Port| {
        let optional = if port.is_optional { ", optional" } else { "" };
        let feedback = if port.is_feedback { ", feedback" } else { "" };
        (kind, port.name, format!("{}{optional}{feedback}", port.carries))
    };
    let settings = block_type.settings.iter().map(|setting| {
        let default = setting.default.map(|value| format!(" [default: {value}]"));
        (
            "setting",
            setting.name,
            format!("{}{}", with_flags(setting.about), default.unwrap_or_default()),
        )
    });
    let inputs = block_type.inputs.iter().map(|input| port("input", input));
    let outputs = block_type.outputs.iter().map(|output| port("output", output));
    let rows = inputs.chain(outputs).chain(settings);
    let rows = rows.map(|(kind, name, about)| format!("\n  {kind:8} {name:12} {about}"));
    format!("{}: {}{}", block_type.name, block_type.about, String::from_iter(rows))
}

fn to_json(block_type: &BlockType) -> Value {
    let inputs = block_type.inputs.iter().map(|port| {
        let Port { name, carries, is_optional, is_feedback, .. } = port;
        json!({"name": name, "carries": carries, "optional": is_optional, "feedback": is_feedback})
    });
    let outputs =
        block_type.outputs.iter().map(|port| json!({"name": port.name, "carries": port.carries}));
    let settings = block_type.settings.iter().map(
        |setting| json!({"name": setting.name, "default": setting.default, "about": with_flags(setting.about)}),
    );
    json!({
        "type": block_type.name,
        "about": block_type.about,
        "inputs": Value::from_iter(inputs),
        "outputs": Value::from_iter(outputs),
        "settings": Value::from_iter(settings),
    })
}
