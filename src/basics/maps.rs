//! The crate's hash map, and a quicker one by text for lookups that are made once a row.

/// A hash map with a fast, randomly seeded hasher. Never let its order reach a result.
pub(crate) type Map<K, V> = foldhash::HashMap<K, V>;

/// A hash map whose keys are text. Most names are short, and those are held as numbers, which are hashed and
/// compared without following a pointer.
#[derive(Debug, Clone)]
pub(crate) struct TextMap<V> {
    short: Map<Packed, V>,
    long: Map<Box<[u8]>, V>,
}

/// A text of up to 15 bytes as two numbers: its first bytes, and its last bytes with the length in the top
/// byte. The first and the last bytes may overlap. Equal numbers mean equal texts.
pub(crate) type Packed = (u64, u64);

/// Packs a text with loads of a fixed size. `None` if it has 16 bytes or more.
#[inline(always)]
pub(crate) fn packed(text: &[u8]) -> Option<Packed> {
    if text.len() >= 16 {
        return None;
    }
    let (low, high) = if let (Some(start), Some(end)) = (text.first_chunk::<8>(), text.last_chunk::<8>()) {
        (u64::from_le_bytes(*start), u64::from_le_bytes(*end) >> 8)
    } else if let (Some(start), Some(end)) = (text.first_chunk::<4>(), text.last_chunk::<4>()) {
        (u32::from_le_bytes(*start).into(), u32::from_le_bytes(*end).into())
    } else if let Some(&first) = text.first() {
        // One to three bytes: the first, the middle and the last cover them all.
        (u64::from(first) << 8 | u64::from(text[text.len() / 2]), text[text.len() - 1].into())
    } else {
        (0, 0)
    };
    Some((low, high | (text.len() as u64) << 56))
}

impl<V> Default for TextMap<V> {
    fn default() -> Self {
        Self { short: Map::default(), long: Map::default() }
    }
}

impl<V: Copy> TextMap<V> {
    #[inline]
    pub fn get(&self, text: &[u8]) -> Option<V> {
        match packed(text) {
            Some(key) => self.short.get(&key).copied(),
            None => self.long.get(text).copied(),
        }
    }

    /// Returns the value that it replaces.
    pub fn insert(&mut self, text: &[u8], value: V) -> Option<V> {
        match packed(text) {
            Some(key) => self.short.insert(key, value),
            None => self.long.insert(text.into(), value),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_that_differ_in_length_or_in_any_one_bit_are_kept_apart() {
        let of_length = |length: usize| {
            let with_bit =
                move |bit: usize| (0..length).map(|i| u8::from(i == bit / 8) << (bit % 8)).collect();
            (0..=8 * length).map(with_bit)
        };
        let (texts, mut map): (Vec<Vec<u8>>, _) = ((0..20).flat_map(of_length).collect(), TextMap::default());
        for (i, text) in texts.iter().enumerate() {
            assert_eq!(map.insert(text, i), None, "{text:?}");
        }
        assert!(texts.iter().enumerate().all(|(i, text)| map.get(text) == Some(i)));
    }
}
