//! Which positions each record key has set, so that a tombstone removes them although its key is not their id.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// Only keys that differ from their position's id are kept.
#[derive(Debug, Default)]
pub(super) struct Keys {
    key_of: BTreeMap<Arc<str>, Arc<str>>,
    ids_of: BTreeMap<Arc<str>, BTreeSet<Arc<str>>>,
}

/// A key as text. One that is not UTF-8, such as an Avro key, has its bytes escaped.
pub(super) fn as_text(key: &[u8]) -> Option<Arc<str>> {
    let text =
        std::str::from_utf8(key).map_or_else(|_| key.escape_ascii().to_string(), |text| text.trim().into());
    (!text.is_empty()).then(|| text.into())
}

impl Keys {
    /// From each position's id and key.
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
    pub fn set(&mut self, id: &Arc<str>, key: Option<&[u8]>) {
        if let Some(old) = self.key_of.remove(id)
            && let Some(ids) = self.ids_of.get_mut(&old)
        {
            ids.remove(id);
            if ids.is_empty() {
                self.ids_of.remove(&old);
            }
        }
        if let Some(key) = key.and_then(as_text).filter(|key| key != id) {
            self.ids_of.entry(key.clone()).or_default().insert(id.clone());
            self.key_of.insert(id.clone(), key);
        }
    }

    /// The positions that a tombstone removes: those that its key has set, or else the one with the id that it names.
    pub fn take_ids(&mut self, key: Option<&[u8]>, named: &Arc<str>) -> Vec<Arc<str>> {
        let set_by_key = key.and_then(as_text).and_then(|key| self.ids_of.remove(&key));
        let ids: Vec<_> = set_by_key.map_or_else(|| vec![named.clone()], Vec::from_iter);
        ids.iter().for_each(|id| self.set(id, None));
        ids
    }
}
