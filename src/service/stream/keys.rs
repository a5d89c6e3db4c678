//! Which positions each record key has set, so that a tombstone removes them although its key is not their id.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// A two-way map between position ids and record keys. Only keys that differ from their position's id are kept.
#[derive(Debug, Default)]
pub(super) struct RecordKeys {
    key_of: BTreeMap<Arc<str>, Arc<str>>,
    ids_of: BTreeMap<Arc<str>, BTreeSet<Arc<str>>>,
}

/// A key as text. A binary one has its bytes escaped, and none of them counts as a space.
pub(super) fn as_text(key: &[u8]) -> Option<Arc<str>> {
    let text = match std::str::from_utf8(key) {
        Ok(text) if !text.contains('\0') => text.trim().to_owned(),
        _ => key.escape_ascii().to_string(),
    };
    (!text.is_empty()).then(|| text.into())
}

impl RecordKeys {
    /// `key_of` maps each position's id to its record key.
    pub fn new(key_of: BTreeMap<Arc<str>, Arc<str>>) -> Self {
        let mut ids_of = BTreeMap::<_, BTreeSet<_>>::new();
        for (id, key) in &key_of {
            ids_of.entry(key.clone()).or_default().insert(id.clone());
        }
        Self { key_of, ids_of }
    }

    pub fn by_id(&self) -> BTreeMap<Arc<str>, Arc<str>> {
        self.key_of.clone()
    }

    pub fn key_of(&self, id: &str) -> Option<&Arc<str>> {
        self.key_of.get(id)
    }

    /// Notes the key of a position's latest message. `None` forgets the position.
    pub fn set(&mut self, id: &Arc<str>, key: Option<Arc<str>>) {
        if let Some(old) = self.key_of.remove(id)
            && let Some(ids) = self.ids_of.get_mut(&old)
        {
            ids.remove(id);
            if ids.is_empty() {
                self.ids_of.remove(&old);
            }
        }
        if let Some(key) = key.filter(|key| key != id) {
            self.ids_of.entry(key.clone()).or_default().insert(id.clone());
            self.key_of.insert(id.clone(), key);
        }
    }

    /// The positions whose last message had this key, unless it is their id.
    pub fn ids_of(&self, key: &str) -> Option<Vec<Arc<str>>> {
        self.ids_of.get(key).map(|ids| ids.iter().cloned().collect())
    }
}
