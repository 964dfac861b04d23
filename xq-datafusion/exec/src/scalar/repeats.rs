//! Looks a value up once, where a chain of conditions reads it again and again, as `@k = 'a' or @k = 'b'` does.

use xq_compiler::relational::{Column, Scalar, ScalarOp};

/// The same function of a row. `next` numbers the columns that it adds, downwards.
pub(super) fn without_repeats(mut scalar: Scalar, next: &mut usize) -> Scalar {
    let repeated = matches!(scalar.op, ScalarOp::Case | ScalarOp::All).then(|| first_lookup(&scalar)).flatten();
    let repeated =
        repeated.filter(|first| scalar.parts().filter(|part| is_same(part, first)).nth(1).is_some()).cloned();
    let bound = repeated.map(|value| {
        *next -= 1;
        replace(&mut scalar, &value, Column(*next));
        (Column(*next), value)
    });
    let inner = |argument| xq_compiler::with_stack(|| without_repeats(argument, next));
    scalar.args = scalar.args.into_iter().map(inner).collect();
    let Some((column, value)) = bound else { return scalar };
    Scalar { op: ScalarOp::Let(vec![column]), repr: scalar.repr, span: scalar.span, args: vec![value, scalar] }
}

/// The value of a look-up from a column, which `scalar` reads in all of its rows. It raises no error.
fn first_lookup(mut scalar: &Scalar) -> Option<&Scalar> {
    loop {
        match (&scalar.op, scalar.args.first()?) {
            (ScalarOp::Atomize(_), Scalar { op: ScalarOp::Lookup { .. }, args, .. }) => {
                return matches!(args[0].op, ScalarOp::Column(_)).then_some(scalar);
            }
            (ScalarOp::Case | ScalarOp::All | ScalarOp::Not | ScalarOp::Call(_), first) => scalar = first,
            _ => return None,
        }
    }
}

/// Equal but for their places in the query.
fn is_same(a: &Scalar, b: &Scalar) -> bool {
    a.op == b.op
        && a.repr == b.repr
        && a.args.len() == b.args.len()
        && a.args.iter().zip(&b.args).all(|(a, b)| is_same(a, b))
}

fn replace(scalar: &mut Scalar, value: &Scalar, column: Column) {
    if is_same(scalar, value) {
        (scalar.op, scalar.args) = (ScalarOp::Column(column), Vec::new());
    }
    scalar.args.iter_mut().for_each(|argument| xq_compiler::with_stack(|| replace(argument, value, column)));
}
