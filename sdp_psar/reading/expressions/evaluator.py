"""Expressions as people type them, in gate names and in text files. Nothing is run."""

import ast
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sdp_psar.reading.exact.language import GATES
from sdp_psar.reading.expressions.functions import call, canonical, each
from sdp_psar.reading.expressions.notation import MATHEMATICA_MARKS, Dialect, quote
from sdp_psar.reading.expressions.operators import MATLAB_LIKE, Operators, as_array, check_real_root
from sdp_psar.reading.expressions.syntax import Token, Tree
from sdp_psar.reading.expressions.terms import (
    Numbered,
    PythonList,
    Slots,
    Term,
    TermBuilder,
    Value,
    is_collection,
    is_matrix,
    is_scalar,
    is_vector,
    literal_number,
)
from sdp_psar.reading.limits import Work
from sdp_psar.system.errors import InputError

CONSTANTS = {"pi": "pi", "π": "pi", "e": "exp(1)", "ℯ": "exp(1)", "i": "i", "j": "i", "im": "i"}


def parse_number(text: str) -> complex:
    if (written := literal_number(text)) and written.literal is not None:
        return written.literal
    evaluator = Evaluator(Dialect.UNKNOWN)
    number = evaluator.scalar(text)
    with quoting(text):
        return evaluator.builder.number(number)


@contextmanager
def quoting(text: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"cannot read {quote(text)}: {error.message}") from None
    except (RecursionError, MemoryError):
        raise InputError(f"cannot read {quote(text)}: it is too long or too deep") from None


class Evaluator(Operators):
    """Translates typed expressions to terms, with the names that `variables` binds."""

    def __init__(
        self,
        dialect: Dialect,
        work: Work | None = None,
        variables: Mapping[str, Value] | None = None,
    ) -> None:
        super().__init__(dialect, TermBuilder(work))
        self.variables = dict(variables or {})
        self.used: set[str] = set()  # the variables that were looked up
        self.unknown: set[str] = set()  # names that were deleted, or hold what was not computed
        self.shared: dict[int, Value] = {}  # collections that a second name may hold
        self.has_complex_roots = True  # where np.sqrt(-1) may be i, and need not be nan
        self._guessed: set[str] = set()

    def evaluate(self, text: str) -> Value:
        self._mathematica = Dialect.MATHEMATICA in self.dialect and (
            self.dialect is Dialect.MATHEMATICA or bool(MATHEMATICA_MARKS.search(text))
        )
        with quoting(text):
            python = self.dialect is Dialect.NUMPY
            matlab = self.is_code and self.dialect is Dialect.MATLAB
            stepped = re.findall(r"(?:\+\+|--)[\s(]*+(\w+)|\b(\w++)[\s)]*+(?:\+\+|--)", text)
            if not python and any("".join(names) in self.variables for names in stepped):
                raise InputError("++ and -- are read only as statements of their own")
            self._tree = Tree(text, mathematica=self._mathematica, python=python, matlab=matlab)
            return self._value(self._tree.root)

    def scalar(self, text: str) -> Term:
        value = literal_number(text) or self.evaluate(text)
        if not isinstance(value, Term) or value.is_matrix:
            raise InputError(f"{quote(text)} is not a number")
        return value

    def members(self, name: str, bracket: str) -> dict[int | str, Value]:
        """The gates in a variable, under the indices that its language gives them."""
        value = self.variables.get(name, {})
        if isinstance(value, dict):
            return value
        if isinstance(value, Term) or not is_collection(value):
            raise InputError(
                f"single entries of {quote(name)} are not read; write the matrix whole"
            )
        if bracket != "[" or Dialect.NUMPY not in self.dialect:
            return dict(enumerate(value, 1))
        if value and self.dialect is not Dialect.NUMPY:
            raise InputError(f"{quote(name)} may count from 0 or 1; name the file .py or .jl")
        return Numbered(enumerate(value))

    def _value(self, node: ast.expr) -> Value:
        tree = self._tree
        match node:
            case ast.Name():
                return self._atom(tree.last(node))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._value(operand)
            case ast.UnaryOp(operand=operand):
                return self._negative(self._value(operand))
            case ast.BinOp():
                return self._chain(node)
            case ast.Attribute(value=subject):
                return self._attribute(tree.last(node).text, self._value(subject))
            case ast.Call(func=ast.Attribute(value=subject) as method, args=arguments):
                return self._call(
                    tree.last(method).text, list(map(self._value, [subject, *arguments]))
                )
            case ast.Call(func=ast.Name() as head, args=arguments):
                token = tree.last(head)
                if token.kind == "dict":
                    return self._dict(arguments)
                if token.kind == "name" and token.text in self.variables:
                    return self._item(token.text, tree.after(head).text, arguments)
                items = list(map(self._value, arguments))
                if token.kind == "name":
                    return self._call(token.text, items)
                return self._bracket(token, items)
        raise InputError("it is not an expression")

    def _negative(self, value: Value) -> Value:
        return each(self.builder, self.builder.negate, value)

    def _atom(self, token: Token) -> Value:
        name = token.text
        if token.kind == "table" and token.table:
            return token.table
        if name in self.variables:
            self.used.add(name)
            value = self.variables[name]
            self.shared[id(value)] = value
            return value
        name = self._built_in(name)
        if number := literal_number(name):
            return number
        if self.dialect is Dialect.NAMES:
            gates = {gate.lower(): gate for gate in GATES} | {"cx": "CNOT", "ccx": "Toffoli"}
            if name != "i" and name.lower() in gates:
                return Term(gates[name.lower()], True)
        if name == "I" and self.dialect is Dialect.JULIA:
            raise InputError("Julia's I has no size; write the identity as [1 0; 0 1] or I(2)")
        if (name in GATES or name == "I") and not self._mathematica:
            self._guessed.add(name)
            if "I" in self._guessed and len(self._guessed) > 1:
                raise InputError("beside gate names, I may be the identity or i; write eye(2) or i")
        if name.lower() in CONSTANTS:
            return Term(CONSTANTS[name.lower()])
        if name in GATES:
            self.notices.append(f"{name} is used without a definition; took the gate of that name")
            return Term(name, True)
        hint = (
            "; --let gives it a value, and --unknown a range"
            if self.dialect is Dialect.NAMES
            else ""
        )
        raise InputError(f"{quote(name)} is neither a number nor a variable defined before{hint}")

    def _built_in(self, name: str) -> str:
        if name in self.unknown:
            raise InputError(f"{quote(name)} was deleted, or has a value that is not read")
        return name.removeprefix("§")

    def _key(self, node: ast.expr) -> int | str:
        token = self._tree.last(node)
        if isinstance(node, ast.Name) and token.kind == "string":
            return token.text[1:-1]
        return self.builder.whole(self._value(node))

    def _dict(self, nodes: list[ast.expr]) -> Value:
        keys = [str(self._key(node)) for node in nodes[::2]]
        if len(nodes) != 2 * len(set(keys)):
            raise InputError("a dict needs distinct names, each with one gate")
        return dict(zip(keys, map(self._value, nodes[1::2]), strict=True))

    def _item(self, name: str, bracket: str, nodes: list[ast.expr]) -> Value:
        members = self.members(name, bracket)
        if bracket == "(" and self.dialect is Dialect.MATLAB:
            raise InputError(f"write {name}{{k}} or {name}(:,:,k) for one gate")
        if isinstance(members, Slots) and members.index_last:
            raise InputError(f"parts of the array {quote(name)} are not read; use a list of gates")
        if len(nodes) != 1 or (key := self._key(nodes[0])) not in members:
            raise InputError(f"{quote(name)} has no such gate")
        self.used.add(name)
        return members[key]

    def _bracket(self, token: Token, items: list[Any]) -> Value:
        if token.text == "(" and len(items) == 1:
            only: Value = items[0]
            return only
        if token.kind == "open":
            if self.dialect is Dialect.JULIA and token.text == "[" and is_matrix(items):
                raise InputError("in Julia inner brackets may be columns; write [a b; c d]")
            return PythonList(items) if token.text != "{" else items
        flat = [item for row in items for item in row]
        if token.text == "{":  # a cell array is counted down its columns
            width = max(map(len, items), default=0)
            return [row[column] for column in range(width) for row in items if column < len(row)]
        if all(map(is_scalar, flat)):
            return items
        if token.kind == "wrapped" and self.dialect not in MATLAB_LIKE:
            return flat
        if len(flat) > len(items):
            return self.builder.blocks([[[x] if is_vector(x) else x for x in row] for row in items])
        if all(isinstance(row, list) and is_collection(row) for row in flat):
            return self.builder.blocks(flat)  # [[A B]; [C D]]
        return self._bracket(Token("open", "["), flat)

    def _attribute(self, name: str, value: Value) -> Value:
        if name not in ("'", "†", "H", ".'", "T", "real", "imag"):
            raise InputError(f"{quote('.' + name)} is not understood; a matrix product is A @ B")
        if name in ("real", "imag"):
            return call(self.builder, name, [value])
        if is_scalar(value):
            return value if name in (".'", "T") else call(self.builder, "conj", [value])
        if name in ("T", "H") and self.dialect is Dialect.NAMES:
            raise InputError(f"write A*{name} for a product, or transpose(A) or A†")
        return self.builder.call("transpose" if name in (".'", "T") else "adjoint", value)

    def _call(self, typed: str, arguments: list[Value]) -> Value:
        in_module, typed = typed.startswith("§"), self._built_in(typed)
        name = canonical(typed)
        arguments = [as_array(self.builder, argument) for argument in arguments]
        if self.dialect is Dialect.NUMPY and len(arguments) == 1:
            if name == "zeros" and is_scalar(arguments[0]):
                raise InputError("this is a vector; a matrix is zeros((n, n))")
            typed_complex = any(token.text == "as_complex" for token in self._tree.tokens[:200])
            if (
                in_module
                and name in ("sqrt", "log")
                and not (self.has_complex_roots or typed_complex)
            ):
                each(self.builder, lambda x: check_real_root(self.builder, x), arguments[0])
        if name in ("exp", "sqrt") and len(arguments) == 1 and is_matrix(arguments[0]):
            readings = (self.builder.call(version, *arguments) for version in (f"{name}m", name))
            return self._choose(name, *readings)
        if name == "dot" and Dialect.MATLAB not in self.dialect and self.dialect != Dialect.JULIA:
            typed = "mtimes"
        if typed == "I" and self.dialect is Dialect.JULIA:
            typed = "eye"
        return call(self.builder, typed, arguments)

    def _chain(self, node: ast.expr) -> Value:
        """Operators from left to right, without recursion: products of gates can be long."""
        steps = []
        while isinstance(node, ast.BinOp):
            steps.append((self._tree.after(node.left).text, node.right))
            node = node.left
        value = self._value(node)
        products: set[bool] = set()
        for symbol, operand in reversed(steps):
            self._check_operand(symbol, operand)
            right = self._value(operand)
            if symbol in ("+", "-"):
                products.clear()
            elif is_matrix(value) and is_matrix(right):
                products.add(symbol == "⊗")
                if len(products) > 1:
                    raise InputError("put brackets where ⊗ meets another product")
            value = self._operate(value, symbol, right)
        return value

    def _check_operand(self, symbol: str, node: ast.expr) -> None:
        while isinstance(node, ast.UnaryOp):
            node = node.operand
        last = self._tree.last(node)
        imaginary = last.kind == "number" and last.text[-1].isalpha()
        if symbol in ("/", "./") and imaginary and isinstance(node, ast.Name):
            self.notices.append(
                f"read a/{last.text} as a/({last.text}), as MATLAB does, so that 1/2i is -0.5i; "
                "write 0.5i or i/2 for half of i"
            )
        tower = isinstance(node, ast.BinOp) and Dialect.MATLAB in self.dialect
        if symbol in ("^", ".^", "**") and (tower or last.kind == "postfix"):
            raise InputError("languages differ on a^b^c and a^b'; put brackets")
