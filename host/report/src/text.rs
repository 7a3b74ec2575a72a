//! Numbers and names as people read them.

/// To three significant digits, with a true minus sign.
pub fn number(value: f64) -> String {
    let size = value.abs();
    let text = if value.fract() == 0.0 && size < 1e6 {
        format!("{:.0}", value + 0.0)
    } else if (1e-3..1e6).contains(&size) {
        let text = format!("{value:.*}", (2.0 - size.log10().floor()).max(0.0) as usize);
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
    } else {
        format!("{value:.2e}")
    };
    text.replace('-', "−")
}

/// With a fixed number of decimals, and never as minus zero.
pub fn fixed(value: f64, decimals: usize) -> String {
    let digits = format!("{:.decimals$}", value.abs());
    if value < 0.0 && digits.contains(|c| ('1'..='9').contains(&c)) { format!("−{digits}") } else { digits }
}

/// A time in seconds.
pub fn instant(time: f64) -> String {
    if time.abs() < 10.0 { format!("{} ms", fixed(1e3 * time, 1)) } else { format!("{} s", fixed(time, 3)) }
}

/// A span of seconds.
pub fn span([start, end]: [f64; 2]) -> String {
    if start.abs().max(end.abs()) < 10.0 {
        format!("{} to {} ms", fixed(1e3 * start, 0), fixed(1e3 * end, 0))
    } else {
        format!("{} to {} s", fixed(start, 2), fixed(end, 2))
    }
}

/// A power of 1,000 that brings values of up to `largest` near 1, and `name` with it and the unit.
pub fn scaled_label(name: &str, unit: &str, largest: f64) -> (f64, String) {
    let is_plain = !largest.is_normal() || (0.01..1e4).contains(&largest);
    let exponent = if is_plain { 0 } else { 3 * (largest.log10() / 3.0).floor() as i32 };
    let unit = if unit == "1" { String::new() } else { unit.replace("^2", "²") };
    let raised = |c: char| c.to_digit(10).and_then(|d| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(d as usize)).unwrap_or('⁻');
    let power: String = exponent.to_string().chars().map(raised).collect();
    let unit = if exponent == 0 { unit } else { format!("10{power} {unit}") };
    let label =
        if unit.is_empty() { format!("{name} [no unit]") } else { format!("{name} [{}]", unit.trim()) };
    (10f64.powi(exponent), label)
}

/// `text` as it must stand in HTML or SVG to stay text.
pub fn escaped(text: &str) -> String {
    let text = esikit_model::wording::printable(text);
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_three_digits_and_no_minus_zero() {
        let shown = [0.0, -0.0, 100.0, 100.4, -0.012345, 1.5e-9, 0.9996].map(number);
        assert_eq!(shown, ["0", "0", "100", "100", "−0.0123", "1.50e−9", "1"]);
        assert_eq!([fixed(-0.04, 1), fixed(-0.06, 1)], ["0.0", "−0.1"]);
    }

    #[test]
    fn a_label_carries_its_factor() {
        let (factor, label) = scaled_label("Power", "(A m)^2", 4e-17);
        assert!((factor / 1e-18 - 1.0).abs() < 1e-12);
        assert_eq!(label, "Power [10⁻¹⁸ (A m)²]");
        assert_eq!(scaled_label("Index", "", 0.0), (1.0, "Index [no unit]".into()));
    }
}
