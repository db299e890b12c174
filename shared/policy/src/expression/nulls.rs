//! Authgear leaves fields out, and writes an empty list or map as null. In plain CEL the very test
//! for that fails, so these forms are rewritten, for a path such as `user.custom_attributes.tier`:
//!
//! - `path == null` and `has(path)` work when the field, or anything on the way to it, is absent or null.
//! - `x in path` and `path.exists(…)` take null as an empty list.

use cel::{
    IdedExpr,
    common::ast::{CallExpr, EntryExpr, Expr, ListExpr, LiteralValue, SelectExpr, operators::*},
};

pub(super) fn tolerate(node: &mut IdedExpr) {
    children(node).into_iter().for_each(tolerate);
    match &mut node.expr {
        Expr::Select(select) if select.test && is_path(&select.operand) => {
            *node = call(LOGICAL_AND, [is_set(&select.operand), node.clone()])
        }
        Expr::Comprehension(each) => empty_if_null(&mut each.iter_range),
        Expr::Call(CallExpr { func_name, args, .. }) => match (func_name.as_str(), &mut args[..]) {
            (IN, [_, list]) => empty_if_null(list),
            (operator @ (EQUALS | NOT_EQUALS), [path, null] | [null, path])
                if is_null(null) && is_path(path) =>
            {
                *node = if operator == EQUALS { call(LOGICAL_NOT, [is_set(path)]) } else { is_set(path) };
            }
            _ => {}
        },
        _ => {}
    }
}

pub(super) fn children(node: &mut IdedExpr) -> Vec<&mut IdedExpr> {
    match &mut node.expr {
        Expr::Call(call) => call.target.as_deref_mut().into_iter().chain(&mut call.args).collect(),
        Expr::Comprehension(each) => vec![
            &mut each.iter_range,
            &mut each.accu_init,
            &mut each.loop_cond,
            &mut each.loop_step,
            &mut each.result,
        ],
        Expr::List(list) => list.elements.iter_mut().collect(),
        Expr::Select(select) => vec![&mut select.operand],
        Expr::Map(map) => (map.entries.iter_mut())
            .flat_map(|entry| match &mut entry.expr {
                EntryExpr::MapEntry(entry) => vec![&mut entry.key, &mut entry.value],
                EntryExpr::StructField(field) => vec![&mut field.value],
            })
            .collect(),
        Expr::Ident(_) | Expr::Literal(_) | Expr::Struct(_) | Expr::Unspecified => Vec::new(),
    }
}

/// `a.b` or `a["b"]`, as `a` and `b`.
pub(super) fn step(node: &IdedExpr) -> Option<(&IdedExpr, &str)> {
    match &node.expr {
        Expr::Select(select) if !select.test => Some((&select.operand, &select.field)),
        Expr::Call(CallExpr { func_name, args, .. }) if func_name == INDEX => {
            Some((args.first()?, text(args.get(1)?)?))
        }
        _ => None,
    }
}

pub(super) fn text(node: &IdedExpr) -> Option<&str> {
    match &node.expr {
        Expr::Literal(LiteralValue::String(text)) => Some(text.inner()),
        _ => None,
    }
}

fn is_path(node: &IdedExpr) -> bool {
    matches!(node.expr, Expr::Ident(_)) || step(node).is_some_and(|(parent, _)| is_path(parent))
}

fn is_null(node: &IdedExpr) -> bool {
    matches!(node.expr, Expr::Literal(LiteralValue::Null))
}

fn is_set(path: &IdedExpr) -> IdedExpr {
    let Some((parent, field)) = step(path) else { return is_not_null(path) };
    let has =
        leaf(Expr::Select(SelectExpr { operand: Box::new(parent.clone()), field: field.into(), test: true }));
    call(LOGICAL_AND, [call(LOGICAL_AND, [is_set(parent), has]), is_not_null(path)])
}

fn is_not_null(path: &IdedExpr) -> IdedExpr {
    call(NOT_EQUALS, [path.clone(), leaf(Expr::Literal(LiteralValue::Null))])
}

fn empty_if_null(list: &mut IdedExpr) {
    if is_path(list) {
        *list =
            call(CONDITIONAL, [is_not_null(list), list.clone(), leaf(Expr::List(ListExpr::new(Vec::new())))]);
    }
}

fn call<const N: usize>(operator: &str, args: [IdedExpr; N]) -> IdedExpr {
    leaf(Expr::Call(CallExpr { func_name: operator.into(), target: None, args: args.into() }))
}

pub(super) fn leaf(expr: Expr) -> IdedExpr {
    IdedExpr { id: 0, expr }
}
