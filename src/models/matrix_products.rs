//! Products `M y` of a model's matrix with each book's weights, and the quadratic forms `y'M y`.
//!
//! The matrix does not change between closes. For `y = y₀ + d` with a sparse `d`, the form is exactly
//! `y₀'M y₀ + 2 d'M y₀ + d'M d`. So an earlier product `M y₀` serves as an *anchor*. Each result starts from the
//! anchor and not from the last result, so rounding errors do not add up. The exception is a run of trades, which
//! moves `y` ever further in small steps: there the form goes on from the last result, which is far less work.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::basics::{BookPath, Map};
use crate::numerics::Symmetric;
use crate::numerics::panels::Picks;

/// A form below this share of the largest that it was derived from has lost too many digits to cancellation.
const MIN_SHARE_OF_LARGEST_FORM: f64 = 1e-3;
/// A weight that differs by less than this share is the same sum, added up in another order.
const ROUNDING: f64 = 1e-14;
/// How many entries of the matrix a full product reads in the time that a single one is looked up.
const ENTRIES_PER_LOOKUP: usize = 16;
/// A step from the last weights is small if it has this many times fewer entries than their difference from
/// the anchor.
const SMALL_STEP: usize = 3;

/// How the entries of `M y` are found.
#[derive(Debug)]
enum Entries {
    Stored(Vec<f64>),
    /// From an anchor's product, and the difference `y − y₀` by rising index.
    FromAnchor(Arc<MatrixProduct>, Vec<(usize, f64)>),
    /// One at a time, on demand. The weights were far from the last anchor's, so the next weights are likely to
    /// be far from these too, and a stored product would be wasted.
    NotComputed,
}

/// `M y` and `y'M y` for one book.
#[derive(Debug)]
pub(crate) struct MatrixProduct {
    /// The sparse `y`, by rising index.
    weights: Vec<(usize, f64)>,
    entries: Entries,
    /// `y'M y`
    pub form: f64,
    /// The largest of `form` and the forms that it was derived from. Rounding errors scale with it.
    largest_form: f64,
}

/// The latest product for each matrix, known by its address, and each book.
type Latest = Map<(usize, BookPath), Arc<MatrixProduct>>;

/// A cache of each book's latest products with one close's matrices. It must not outlive that close's models.
#[derive(Debug, Default)]
pub(crate) struct MatrixProducts {
    latest: Mutex<Latest>,
    /// Whether this is a short-lived copy, as for a what-if request. Such a copy takes the latest products
    /// themselves as anchors, since its weights differ from theirs only by the request's trades.
    is_what_if: bool,
}

impl MatrixProducts {
    fn latest(&self) -> MutexGuard<'_, Latest> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A short-lived copy, as for a what-if request. What is added to the copy does not reach this cache.
    pub fn lend(&self) -> Self {
        Self { latest: Mutex::new(self.latest().clone()), is_what_if: true }
    }

    fn get(&self, key: &(usize, BookPath)) -> Option<Arc<MatrixProduct>> {
        self.latest().get(key).cloned()
    }
}

/// The non-zero entries of `new − old`, or `None` if there are more than `max_entries`.
fn difference(mut new: &Picks, mut old: &Picks, max_entries: usize) -> Option<Vec<(usize, f64)>> {
    let is_same = |&(&(i, new), &(j, old)): &(&(usize, f64), &(usize, f64))| {
        i == j && (new - old).abs() <= ROUNDING * old.abs()
    };
    let mut difference = Vec::new();
    while difference.len() <= max_entries {
        let same = new.iter().zip(old).take_while(is_same).count();
        new = &new[same..];
        old = &old[same..];
        let Some(index) = new.first().into_iter().chain(old.first()).map(|(i, _)| *i).min() else {
            return Some(difference);
        };
        let after = take_weight(&mut new, index);
        let before = take_weight(&mut old, index);
        if after != before {
            difference.push((index, after - before));
        }
    }
    None
}

/// Removes the first entry if it is at `index`, and returns its weight. Otherwise the weight there is zero.
#[inline]
fn take_weight(vector: &mut &Picks, index: usize) -> f64 {
    match vector.split_first() {
        Some((&(first, weight), rest)) if first == index => {
            *vector = rest;
            weight
        }
        _ => 0.0,
    }
}

/// What is left to do for one book.
enum Work {
    /// Nothing: the result was derived from an earlier product.
    Done { entries: Entries, form: f64, largest_form: f64 },
    /// Multiply out `M y`, which then serves as an anchor.
    FullProduct,
    /// Compute only `y'M y`, in half the time.
    FormAlone,
}

/// One book on its way through `MatrixProduct::all`.
struct BookWork<'b> {
    book: &'b BookPath,
    weights: Vec<(usize, f64)>,
    work: Work,
}

impl MatrixProduct {
    /// In how many entries new weights may differ from this anchor's before a full product is less work.
    fn max_differences(&self, matrix: &Symmetric) -> usize {
        (self.weights.len() * matrix.size() / ENTRIES_PER_LOOKUP).isqrt()
    }

    /// `(y + d)'M (y + d)`, where `y` is this product's weights and `d` is `difference`.
    fn form_after(&self, matrix: &Symmetric, difference: &Picks) -> f64 {
        let mut form = self.form;
        for (k, &(i, d)) in difference.iter().enumerate() {
            let row = matrix.row(i);
            let (fours, rest) = difference[..k].as_chunks::<4>();
            let term = |&(j, earlier): &(usize, f64)| row[j] * earlier;
            // In one running sum each addition would wait for the last, so terms are first added in fours.
            let with_earlier: f64 =
                fours.iter().map(|four| four.iter().map(term).sum()).chain(rest.iter().map(term)).sum();
            form += d * (2.0 * (self.entry(matrix, i) + with_earlier) + d * row[i]);
        }
        form
    }

    /// Derives the result for `weights` from a book's `latest` product or from that one's anchor. If that would be
    /// slow or imprecise, says what to compute instead.
    fn derive_from(latest: Arc<Self>, matrix: &Symmetric, weights: &Picks, is_what_if: bool) -> Work {
        let (anchor, small_step) = match &latest.entries {
            Entries::FromAnchor(anchor, drift) if !is_what_if => {
                (anchor.clone(), difference(weights, &latest.weights, drift.len() / SMALL_STEP))
            }
            _ => (latest.clone(), None),
        };
        let is_unchanged = small_step.as_ref().is_some_and(Vec::is_empty);
        if is_unchanged && let Entries::FromAnchor(_, drift) = &latest.entries {
            let entries = Entries::FromAnchor(anchor, drift.clone());
            return Work::Done { entries, form: latest.form, largest_form: latest.largest_form };
        }
        let Some(from_anchor) = difference(weights, &anchor.weights, anchor.max_differences(matrix)) else {
            // Weights that drifted away in small steps will stay near a new anchor. Weights that jumped may not.
            return if small_step.is_some() { Work::FullProduct } else { Work::FormAlone };
        };
        if matches!(anchor.entries, Entries::NotComputed) && !is_what_if && !from_anchor.is_empty() {
            return Work::FullProduct;
        }
        let (start, step) = match &small_step {
            Some(step) => (&latest, step),
            None => (&anchor, &from_anchor),
        };
        let form = start.form_after(matrix, step);
        let largest_form = start.largest_form.max(form);
        if form.is_finite() && form >= MIN_SHARE_OF_LARGEST_FORM * largest_form {
            Work::Done { entries: Entries::FromAnchor(anchor, from_anchor), form, largest_form }
        } else {
            Work::FullProduct
        }
    }

    /// Most of a full product's time goes on reading the matrix. So if any book needs one, the books that are
    /// more than halfway to needing one share the pass.
    fn share_full_pass(books: &mut [BookWork<'_>], matrix: &Symmetric) {
        if !books.iter().any(|book| matches!(book.work, Work::FullProduct)) {
            return;
        }
        for book in books {
            if let Work::Done { entries: Entries::FromAnchor(anchor, drift), .. } = &book.work
                && 2 * drift.len() > anchor.max_differences(matrix)
            {
                book.work = Work::FullProduct;
            }
        }
    }

    /// The product of `matrix` with each book's weights, in the books' order. It reads and updates the `cache`.
    pub(super) fn all<'b>(
        matrix: &Symmetric,
        books: impl ParallelIterator<Item = (&'b BookPath, Vec<(usize, f64)>)>,
        cache: Option<&MatrixProducts>,
    ) -> Vec<Arc<Self>> {
        let key = |book: &BookPath| (std::ptr::from_ref(matrix).addr(), book.clone());
        let is_what_if = cache.is_some_and(|cache| cache.is_what_if);
        let choose_work = |(book, weights): (&'b BookPath, Vec<_>)| {
            let work = match cache.and_then(|cache| cache.get(&key(book))) {
                Some(latest) => Self::derive_from(latest, matrix, &weights, is_what_if),
                None => Work::FullProduct,
            };
            BookWork { book, weights, work }
        };
        let mut books: Vec<_> = books.map(choose_work).collect();
        if cache.is_some() && !is_what_if {
            Self::share_full_pass(&mut books, matrix);
        }

        let weights_where = |is_wanted: fn(&Work) -> bool| {
            let wanted = books.iter().filter(|book| is_wanted(&book.work));
            wanted.map(|book| book.weights.as_slice()).collect::<Vec<_>>()
        };
        let mut products = matrix.times(&weights_where(|work| matches!(work, Work::FullProduct))).into_iter();
        let mut forms = matrix.forms(&weights_where(|work| matches!(work, Work::FormAlone))).into_iter();

        let finish = |BookWork { book, weights, work }: BookWork<'b>| {
            let (entries, form, largest_form) = match work {
                Work::Done { entries, form, largest_form } => (entries, form, largest_form),
                Work::FormAlone => {
                    let form = forms.next()?;
                    (Entries::NotComputed, form, form)
                }
                Work::FullProduct => {
                    let product = products.next()?;
                    let form = weights.iter().fold(0.0, |sum, &(i, weight)| sum + weight * product[i]);
                    (Entries::Stored(product), form, form)
                }
            };
            let is_stored = matches!(entries, Entries::Stored(_));
            let product = Arc::new(Self { weights, entries, form, largest_form });
            if let Some(cache) = cache
                && (is_stored || !is_what_if)
            {
                cache.latest().insert(key(book), product.clone());
            }
            Some(product)
        };
        books.into_iter().filter_map(finish).collect()
    }

    /// One entry of `M y`.
    pub(super) fn entry(&self, matrix: &Symmetric, i: usize) -> f64 {
        let (start, weights) = match &self.entries {
            Entries::Stored(product) => return product[i],
            Entries::FromAnchor(anchor, difference) => (anchor.entry(matrix, i), difference),
            Entries::NotComputed => (0.0, &self.weights),
        };
        weights.iter().fold(start, |sum, &(j, weight)| sum + matrix.get(i, j) * weight)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::testing::{assert_near, normals};

    #[test]
    fn many_small_steps_keep_the_form_of_the_dense_product() {
        let root = DMatrix::from_vec(60, 60, normals(1, 3600));
        let dense = &root * root.transpose();
        let matrix = Symmetric::from_dense(&dense);
        let cache = MatrixProducts::default();
        let mut y = DVector::from(normals(2, 60));
        for (step, value) in normals(3, 2000).into_iter().enumerate() {
            // Twelve weights change in turn, and one is now and then wild.
            y[step % 12] = if step % 500 == 499 { 1e12 } else { value };
            let weights = y.iter().copied().enumerate().collect();
            let found =
                MatrixProduct::all(&matrix, [(&BookPath::root(), weights)].into_par_iter(), Some(&cache));
            assert_near(found[0].form / y.dot(&(&dense * &y)), 1.0, 1e-13);
        }
    }

    #[test]
    fn a_product_from_an_anchor_equals_the_dense_one_even_after_a_wild_value() {
        let root = DMatrix::from_vec(60, 60, normals(1, 3600));
        let dense = &root * root.transpose();
        let matrix = Symmetric::from_dense(&dense);
        let cache = MatrixProducts::default();
        let book = BookPath::root();
        let mut y = DVector::from(normals(2, 60));
        // What changes, and in how many entries the weights then differ from their anchor.
        let steps = [
            (0..0, 0.0, 0),
            (3..9, 2.0, 6),
            (58..60, 0.0, 8),
            (7..8, 1e15, 8),
            (20..60, 0.5, 0),
            (0..1, 0.0, 0),
            (1..2, 0.0, 1),
            (7..8, 1.0, 0),
        ];
        for (changed, value, from_anchor) in steps {
            y.as_mut_slice()[changed].fill(value);
            let differing = [&cache.lend(), &cache].map(|cache| {
                let weights = y.iter().copied().enumerate().filter(|(_, weight)| *weight != 0.0).collect();
                let found =
                    MatrixProduct::all(&matrix, [(&book, weights)].into_par_iter(), Some(cache)).remove(0);
                assert_near(found.form / y.dot(&(&dense * &y)), 1.0, 1e-13);
                assert_near(found.entry(&matrix, 5) / (&dense * &y)[5], 1.0, 1e-12);
                if let Entries::FromAnchor(_, difference) = &found.entries { difference.len() } else { 0 }
            });
            assert_eq!(differing[1], from_anchor);
            // A what-if starts from that last product, however far it has come from its anchor.
            let mut traded = y.clone();
            traded[40] += 0.25;
            let weights = traded.iter().copied().enumerate().collect();
            let asked = MatrixProduct::all(&matrix, [(&book, weights)].into_par_iter(), Some(&cache.lend()))
                .remove(0);
            assert_near(asked.form / traded.dot(&(&dense * &traded)), 1.0, 1e-13);
            assert!(matches!(&asked.entries, Entries::FromAnchor(_, difference) if difference.len() == 1));
        }
    }
}
