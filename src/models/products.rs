//! Products `M y` of a model's matrix with each book's weights, and the quadratic forms `y'M y`.
//!
//! The matrix stands still between closes. For `y = y₀ + d` with a sparse `d`, the form is exactly
//! `y₀'M y₀ + 2 d'M y₀ + d'M d`. So a product made earlier serves as an anchor, and as each result starts from
//! the anchor and not from the last result, rounding does not add up. Trades move `y` ever further in small steps, so
//! there the form goes on from the last result, which is far less work.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::basics::{BookPath, Map};
use crate::numerics::Symmetric;
use crate::numerics::panels::Picks;

/// Below this share of the anchor's form, the difference would have lost too many digits.
const LEAST_SHARE: f64 = 1e-3;
/// A weight that differs by less than this share is the same sum, added up in another order.
const ROUNDING: f64 = 1e-14;
/// How many entries of the matrix a full product reads in the time that a single one is looked up.
const ENTRIES_A_LOOKUP: usize = 16;
/// A step from the last weights is small if it has this many times fewer entries than their difference from the anchor.
const SMALL_STEP: usize = 3;

/// How the entries of `M y` are found.
#[derive(Debug)]
enum Entries {
    Stored(Vec<f64>),
    /// From an anchor's, and `y − y₀` by rising index.
    Near(Arc<Product>, Vec<(usize, f64)>),
    /// When the weights were far from the last anchor's, as the next will likely be from these.
    LeftOut,
}

#[derive(Debug)]
pub(crate) struct Product {
    /// By rising index.
    weights: Vec<(usize, f64)>,
    entries: Entries,
    /// `y'M y`
    pub form: f64,
    /// The largest of that form and those that it was worked out from.
    largest_form: f64,
}

/// By the address of the matrix, and the book.
type Latest = Map<(usize, BookPath), Arc<Product>>;

/// The latest products with one close's models. They must not outlive those models.
#[derive(Debug, Default)]
pub(crate) struct Products {
    latest: Mutex<Latest>,
    /// Whether it serves one question. That starts from the latest products themselves, which differ only by its trades.
    is_passing: bool,
}

impl Products {
    fn latest(&self) -> MutexGuard<'_, Latest> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A copy as they are now, for one question.
    pub fn lend(&self) -> Self {
        Self { latest: Mutex::new(self.latest().clone()), is_passing: true }
    }

    fn get(&self, key: &(usize, BookPath)) -> Option<Arc<Product>> {
        self.latest().get(key).cloned()
    }
}

/// The entries in which two sparse vectors differ, or `None` if there are more than `most`.
fn difference<'a>(mut now: &'a Picks, mut then: &'a Picks, most: usize) -> Option<Vec<(usize, f64)>> {
    let is_same =
        |(a, b): &(&(usize, f64), &(usize, f64))| a.0 == b.0 && (a.1 - b.1).abs() <= ROUNDING * b.1.abs();
    let mut difference = Vec::new();
    while difference.len() <= most {
        let same = now.iter().zip(then).take_while(is_same).count();
        (now, then) = (&now[same..], &then[same..]);
        let Some(i) = now.first().into_iter().chain(then.first()).map(|(i, _)| *i).min() else {
            return Some(difference);
        };
        let [after, before] = [&mut now, &mut then].map(|list| match list.split_first() {
            Some((&(j, weight), rest)) if j == i => {
                *list = rest;
                weight
            }
            _ => 0.0,
        });
        difference.extend((after != before).then_some((i, after - before)));
    }
    None
}

/// What is left to do for one book.
enum Work {
    /// With the form, and the largest that it rests on.
    Done(Entries, f64, f64),
    Product,
    FormAlone,
}

impl Product {
    /// In how many entries weights may differ from its own before a full product is less work.
    fn reach(&self, matrix: &Symmetric) -> usize {
        (self.weights.len() * matrix.size() / ENTRIES_A_LOOKUP).isqrt()
    }

    /// The form of its weights plus a `difference`.
    fn form_after(&self, matrix: &Symmetric, difference: &Picks) -> f64 {
        let mut form = self.form;
        for (k, &(i, d)) in difference.iter().enumerate() {
            let row = matrix.row(i);
            let (fours, rest) = difference[..k].as_chunks::<4>();
            let term = |&(j, earlier): &(usize, f64)| row[j] * earlier;
            // Each addition waits for the last, so four terms are added up apart.
            let with_earlier: f64 =
                fours.iter().map(|four| four.iter().map(term).sum()).chain(rest.iter().map(term)).sum();
            form += d * (2.0 * (self.entry(matrix, i) + with_earlier) + d * row[i]);
        }
        form
    }

    /// Works from a book's `latest` product, or from that one's anchor.
    fn near(latest: Arc<Self>, matrix: &Symmetric, weights: &Picks, is_passing: bool) -> Work {
        let (anchor, small_step) = match &latest.entries {
            Entries::Near(anchor, so_far) if !is_passing => {
                (anchor.clone(), difference(weights, &latest.weights, so_far.len() / SMALL_STEP))
            }
            _ => (latest.clone(), None),
        };
        if let (Some([]), Entries::Near(_, so_far)) = (small_step.as_deref(), &latest.entries) {
            return Work::Done(Entries::Near(anchor, so_far.clone()), latest.form, latest.largest_form);
        }
        let most = anchor.reach(matrix);
        let Some(difference) = difference(weights, &anchor.weights, most) else {
            return if small_step.is_some() { Work::Product } else { Work::FormAlone };
        };
        if matches!(anchor.entries, Entries::LeftOut) && !is_passing && !difference.is_empty() {
            return Work::Product;
        }
        let (start, step) = small_step.as_ref().map_or((&anchor, &difference), |step| (&latest, step));
        let form = start.form_after(matrix, step);
        let largest_form = start.largest_form.max(form);
        if form.is_finite() && form >= LEAST_SHARE * largest_form {
            Work::Done(Entries::Near(anchor, difference), form, largest_form)
        } else {
            Work::Product
        }
    }

    pub(super) fn all<'b>(
        matrix: &Symmetric,
        books: impl ParallelIterator<Item = (&'b BookPath, Vec<(usize, f64)>)>,
        memo: Option<&Products>,
    ) -> Vec<Arc<Self>> {
        let key = |book: &BookPath| (std::ptr::from_ref(matrix).addr(), book.clone());
        let plan = |(book, weights): (&'b BookPath, Vec<_>)| {
            let known = memo.and_then(|memo| Some((memo.get(&key(book))?, memo.is_passing)));
            (
                known.map_or(Work::Product, |(latest, is_passing)| {
                    Self::near(latest, matrix, &weights, is_passing)
                }),
                book,
                weights,
            )
        };
        let mut books: Vec<_> = books.map(plan).collect();
        // Most of a full product's time goes on reading the matrix, so the books that will soon need one share the pass.
        if memo.is_some_and(|memo| !memo.is_passing)
            && books.iter().any(|(work, ..)| matches!(work, Work::Product))
        {
            for (work, ..) in &mut books {
                if matches!(work, Work::Done(Entries::Near(anchor, so_far), ..) if 2 * so_far.len() > anchor.reach(matrix))
                {
                    *work = Work::Product;
                }
            }
        }
        let those = |is_wanted: fn(&Work) -> bool| {
            books.iter().filter(|own| is_wanted(&own.0)).map(|own| own.2.as_slice()).collect::<Vec<_>>()
        };
        let mut products = matrix.times(&those(|work| matches!(work, Work::Product))).into_iter();
        let mut forms = matrix.forms(&those(|work| matches!(work, Work::FormAlone))).into_iter();
        let finish = |(work, book, weights): (Work, &BookPath, Vec<(usize, f64)>)| {
            let (entries, form, largest_form) = match work {
                Work::Done(entries, form, largest_form) => (entries, form, largest_form),
                Work::FormAlone => forms.next().map(|form| (Entries::LeftOut, form, form))?,
                Work::Product => {
                    let product = products.next()?;
                    let form = weights.iter().fold(0.0, |sum, &(i, weight)| sum + weight * product[i]);
                    (Entries::Stored(product), form, form)
                }
            };
            let is_whole = matches!(entries, Entries::Stored(_));
            let product = Arc::new(Self { weights, entries, form, largest_form });
            memo.filter(|memo| is_whole || !memo.is_passing)
                .inspect(|memo| drop(memo.latest().insert(key(book), product.clone())));
            Some(product)
        };
        books.into_iter().filter_map(finish).collect()
    }

    /// One entry of `M y`.
    pub(super) fn entry(&self, matrix: &Symmetric, i: usize) -> f64 {
        let (start, weights) = match &self.entries {
            Entries::Stored(product) => return product[i],
            Entries::Near(anchor, difference) => (anchor.entry(matrix, i), difference),
            Entries::LeftOut => (0.0, &self.weights),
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
        let memo = Products::default();
        let mut y = DVector::from(normals(2, 60));
        for (step, value) in normals(3, 2000).into_iter().enumerate() {
            // Twelve weights change in turn, and one is now and then wild.
            y[step % 12] = if step % 500 == 499 { 1e12 } else { value };
            let weights = y.iter().copied().enumerate().collect();
            let found = Product::all(&matrix, [(&BookPath::root(), weights)].into_par_iter(), Some(&memo));
            assert_near(found[0].form / y.dot(&(&dense * &y)), 1.0, 1e-13);
        }
    }

    #[test]
    fn a_product_from_an_anchor_equals_the_dense_one_even_after_a_wild_value() {
        let root = DMatrix::from_vec(60, 60, normals(1, 3600));
        let dense = &root * root.transpose();
        let (matrix, memo, book) = (Symmetric::from_dense(&dense), Products::default(), BookPath::root());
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
            let differing = [&memo.lend(), &memo].map(|memo| {
                let weights = y.iter().copied().enumerate().filter(|(_, weight)| *weight != 0.0).collect();
                let found = Product::all(&matrix, [(&book, weights)].into_par_iter(), Some(memo)).remove(0);
                assert_near(found.form / y.dot(&(&dense * &y)), 1.0, 1e-13);
                assert_near(found.entry(&matrix, 5) / (&dense * &y)[5], 1.0, 1e-12);
                if let Entries::Near(_, difference) = &found.entries { difference.len() } else { 0 }
            });
            assert_eq!(differing[1], from_anchor);
            // A question starts from that last product, however far it has come from its anchor.
            let mut traded = y.clone();
            traded[40] += 0.25;
            let weights = traded.iter().copied().enumerate().collect();
            let asked =
                Product::all(&matrix, [(&book, weights)].into_par_iter(), Some(&memo.lend())).remove(0);
            assert_near(asked.form / traded.dot(&(&dense * &traded)), 1.0, 1e-13);
            assert!(matches!(&asked.entries, Entries::Near(_, difference) if difference.len() == 1));
        }
    }
}
