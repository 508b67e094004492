//! Sizes as people type and read them.

const MALFORMED: &str = "expected a size such as 4096, 64M, 64 MB or 1.5G";
const TOO_LARGE: &str = "expected a size below 2^64 bytes";
/// More could overflow, and a terabyte has no more digits.
const MAX_DECIMALS: usize = 18;

/// A size, or an amount of free room after a `+`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    Total(u64),
    Spare(u64),
}

pub fn parse_wanted(text: &str) -> Result<Wanted, &'static str> {
    match text.trim().strip_prefix('+') {
        Some(spare) => parse_size(spare).map(Wanted::Spare),
        None => parse_size(text).map(Wanted::Total),
    }
}

/// Every unit is a power of 1024, as for mke2fs. A fraction of a byte is dropped.
pub fn parse_size(text: &str) -> Result<u64, &'static str> {
    let number = text.trim().trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
    let shift = match text.trim()[number.len()..].to_ascii_uppercase().as_str() {
        "" | "B" => 0,
        "K" | "KB" | "KIB" => 10,
        "M" | "MB" | "MIB" => 20,
        "G" | "GB" | "GIB" => 30,
        "T" | "TB" | "TIB" => 40,
        _ => return Err(MALFORMED),
    };
    let (whole, decimals) = number.trim().split_once('.').unwrap_or((number.trim(), ""));
    let digits = [whole, decimals].concat();
    // In `1.024`, the point may as well separate thousands.
    if digits.is_empty()
        || !digits.bytes().all(|byte| byte.is_ascii_digit())
        || decimals.len() > if shift == 0 { 0 } else { MAX_DECIMALS }
    {
        return Err(MALFORMED);
    }
    let scaled = digits.parse::<u128>().ok().and_then(|number| number.checked_mul(1 << shift));
    (scaled.ok_or(TOO_LARGE)? / 10u128.pow(decimals.len() as u32)).try_into().or(Err(TOO_LARGE))
}

/// As `ls -h` shows it: rounded up, with one decimal below 10.
pub fn abbreviate(bytes: u64) -> String {
    let in_unit = |(power, unit): (u32, char)| {
        let tenths = (u128::from(bytes) * 10).div_ceil(1024u128.pow(power));
        match tenths.div_ceil(10) {
            _ if tenths < 100 => Some(format!("{}.{}{unit}", tenths / 10, tenths % 10)),
            whole => (whole < 1024).then(|| format!("{whole}{unit}")),
        }
    };
    let short = (1..).zip("KMGTPE".chars()).find_map(in_unit);
    short.filter(|_| bytes >= 1024).unwrap_or_else(|| bytes.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_gives_its_bytes() {
        for text in
            ["67108864", "64M", "64m", "64MB", "64 M", " 64\u{a0}MiB ", "65536.0k", ".0625G"]
        {
            assert_eq!(parse_size(text), Ok(64 << 20), "{text}");
        }
        assert_eq!(parse_size("1.5G"), Ok(3 << 29));
        assert_eq!(parse_size("0.1K"), Ok(102));
        assert_eq!(parse_wanted("+10M"), Ok(Wanted::Spare(10 << 20)));
    }

    #[test]
    fn abbreviations_are_those_of_ls() {
        let sizes = [0, 1023, 1024, 1025, 10_239, 10_241, (1 << 20) - 1, 3 << 29, u64::MAX];
        let shown = ["0", "1023", "1.0K", "1.1K", "10K", "11K", "1.0M", "1.5G", "16E"];
        assert_eq!(sizes.map(abbreviate), shown);
    }

    #[test]
    fn what_is_unclear_is_refused() {
        for text in ["", "M", ".M", "1X", "-1M", "+1M", "1,5G", "1.2.3M", "1.024", "6 4M", "1e3"] {
            assert_eq!(parse_size(text), Err(MALFORMED), "{text}");
        }
        for text in ["16777216T", &"9".repeat(50)] {
            assert_eq!(parse_size(text), Err(TOO_LARGE), "{text}");
        }
    }
}
