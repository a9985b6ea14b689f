"""Works out from the source which values can affect what a site does.

This is a dependence graph. An edge leads from a variable to each one that is computed from it, or
is assigned under a condition on it. A variable is *live* if a path leads from it to an effect, such
as a send. One that is only added to and printed is not.

Variables are known by name, so all attributes called `seen` count as one, and the order of
statements is ignored. That can make a variable live which is not. Code that has no source, and
any statement that is not understood, counts as acting on all that it names.
"""

import ast
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from types import CodeType

from dtx.core.log import Log
from dtx.core.node import Node
from dtx.engine.handlers.definitions import Definition, definitions_of
from dtx.engine.handlers.reachable import names_in

Variable = Hashable
Edges = defaultdict[Variable, set[Variable]]
"""For each variable, those that it depends on."""

EFFECT: Variable = "effect"

_WITH_FIELDS = {"send", "write", "force"}
_OF_THE_SITE = {name for kind in (Node, Log) for name in vars(kind) if not name.startswith("_")}
_ONLY_SHOW = {
    *("print", "pprint", "display", "sleep", "seed", "basicConfig", "setLevel"),
    *("debug", "info", "warning", "warn", "error", "exception", "critical", "log"),
}
_ADD = {"append", "appendleft", "add", "extend", "insert", "update", "clear", "discard"}
_CHANGE = {*_ADD, "setdefault", "pop", "popleft", "popitem", "remove", "sort", "subtract"}
_REFLECTIVE = {"globals", "locals", "vars", "eval", "exec", "__dict__", "attrgetter"}
_BY_NAME = {"getattr", "hasattr"}


class DependenceGraph:
    """The dependences in some code. The variables are tuples, such as ("global", "seen")."""

    def __init__(self, codes: Iterable[CodeType]) -> None:
        self.on_value: Edges = defaultdict(set)
        self.on_presence: Edges = defaultdict(set)
        """Where all that counts is whether there is a value: `is None`, or an exception."""
        self.conditions: set[Variable] = set()
        self.calls: set[Variable] = set()
        """A variable for the result of each call: its file, and the line and column of its end."""
        self.is_reflective = False
        """Whether the code can read a variable without naming it."""
        self._results: list[Variable] = []
        """Where the function that is being read returns its value to."""
        self._read: list[Variable] = []
        self._written: list[Variable] = []
        self._functions: dict[str, list[tuple[Definition, ast.FunctionDef]]] = defaultdict(list)
        definitions, without_source = definitions_of(codes)
        for code in without_source:
            names = names_in(code)
            self.is_reflective |= not (_REFLECTIVE | _BY_NAME).isdisjoint(code.co_names)
            self.on_value[EFFECT] |= {(s, name) for s in ("global", "attribute") for name in names}
        for definition in definitions:
            for node in ast.walk(definition.tree):
                if isinstance(node, ast.FunctionDef):
                    self._functions[node.name].append((definition, node))
        for self._scope in definitions:
            self._function(self._scope.tree)

    def _function(self, function: ast.FunctionDef) -> None:
        start, name = len(self._written), function.name
        *body, last = function.body
        results = [("global", name), ("attribute", name), self._scope.variable(name)]
        outer, self._results = self._results, [EFFECT] if name.startswith("__") else [*results]
        self.on_value[EFFECT] |= self._sources(function.args)
        self._block(body)
        if isinstance(last, ast.Return):  # it skips nothing
            self._write(self._results, self._sources(last))
        else:
            self._statement(last)
        for variable in self._written[start:]:
            self.on_value[variable].add(("running", name))
        self._results = outer

    def _block(self, statements: Iterable[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(targets, value):
                for target in targets:
                    self._assign(target, value)
            case ast.AnnAssign(target, _, value) if value:
                self._assign(target, value)
            case ast.AugAssign(target, _, value):
                self._write(self._holders(target), self._sources(value) | self._sources(target))
            case ast.Expr(ast.Call() as call):
                self._call(call, is_a_statement=True)
            case ast.Expr(value):
                self._sources(value)
            case ast.If(test, body, otherwise) | ast.While(test, body, otherwise):
                with self._under(self._sources(test)):
                    self._block([*body, *otherwise])
            case ast.For(target, values, body, otherwise):
                self._assign(target, values)
                with self._under(self._sources(values)):
                    self._block([*body, *otherwise])
            case ast.Try(body, handlers, otherwise, final):
                read, written = len(self._read), len(self._written)
                self._block([*body, *(s for h in handlers for s in h.body), *otherwise, *final])
                for variable in self._written[written:]:
                    self.on_presence[variable].update(self._read[read:])
            case ast.Return():
                self._write(self._results, self._sources(node))
                self._write([EFFECT], set())
            case ast.FunctionDef():
                self._function(node)
            case ast.Pass() | ast.Global() | ast.Nonlocal() | ast.Import() | ast.ImportFrom():
                pass
            case _:
                self._write([EFFECT], self._sources(node))

    def _sources(self, node: ast.AST) -> set[Variable]:
        """Return what the value of an expression depends on. Other nodes give their parts'."""
        match node:
            case _ if tests := _tests_in(node):
                tested: set[Variable] = set().union(*map(self._sources, tests))
                with self._under(tested):
                    return {self._condition(tested), *self._parts(node)}
            case ast.Name(name):
                self.is_reflective |= name in _REFLECTIVE
                return {self._reading(self._scope.variable(name))}
            case ast.Attribute(value, name):
                self.is_reflective |= name in _REFLECTIVE
                return {self._reading(("attribute", name)), *self._sources(value)}
            case ast.Call():
                return self._call(node, is_a_statement=False)
            case ast.Compare(value, [ast.Is() | ast.IsNot()], [ast.Constant(None)]):
                self.on_presence[node] |= self._sources(value)
                return {node}
            case ast.Compare():
                return {self._condition(self._parts(node))}
            case ast.NamedExpr(target, value) | ast.comprehension(target, value):
                self._assign(target, value)
            case ast.Yield() | ast.YieldFrom():
                self._write(self._results, self._parts(node))
        return self._parts(node)

    def _parts(self, node: ast.AST) -> set[Variable]:
        sources: set[Variable] = set()
        for part in ast.iter_child_nodes(node):
            if isinstance(part, ast.stmt):
                self._statement(part)
            else:
                sources |= self._sources(part)
        return sources

    def _call(self, call: ast.Call, is_a_statement: bool) -> set[Variable]:
        function = call.func
        name = getattr(function, "attr", None) or getattr(function, "id", "")
        receiver = function.value if isinstance(function, ast.Attribute) else None
        result = (self._scope.file, call.end_lineno, call.end_col_offset)
        self.calls.add(result)
        positional: set[Variable] = set().union([result], *map(self._sources, call.args))
        named = [(keyword.arg, self._sources(keyword.value)) for keyword in call.keywords]
        arguments: set[Variable] = set().union(positional, *(sources for _, sources in named))
        read = len(self._read)
        sources = arguments | self._sources(function)
        if name in _ADD:  # these raise nothing, whatever the receiver holds
            del self._read[read:]
        for scope, definition in self._functions.get(name, ()):
            self._pass(call, receiver, scope, definition)
        if receiver and name in _CHANGE:
            self._write(self._holders(receiver), sources)
        elif name in _BY_NAME:
            attribute = getattr(call.args[1], "value", None) if call.args[1:] else None
            self.is_reflective |= not isinstance(attribute, str)
            sources.add(self._reading(("attribute", attribute)))
        elif name in _ONLY_SHOW or getattr(receiver, "attr", "") in ("stdout", "stderr"):
            pass
        elif name in _WITH_FIELDS:
            self._write([EFFECT], {*positional, *self._sources(function)})
            for field, values in named:
                self._write([("attribute", field) if field else EFFECT], values)
        elif name in _OF_THE_SITE:
            self._write([EFFECT], sources)
        elif name not in self._functions:
            # A library's function whose result is used is taken to do nothing else.
            is_a_librarys = receiver or name in self._scope.global_names
            if is_a_statement or not is_a_librarys:
                self._write([EFFECT], sources)
        return sources

    def _pass(
        self, call: ast.Call, receiver: ast.expr | None, scope: Definition, callee: ast.FunctionDef
    ) -> None:
        """Let the arguments of a call flow into the parameters of a function of that name."""
        self._write([("running", callee.name)], set())
        names = [node.arg for node in ast.walk(callee.args) if isinstance(node, ast.arg)]
        ordered = [node.arg for node in (*callee.args.posonlyargs, *callee.args.args)]
        values = [receiver, *call.args] if receiver and ordered[:1] == ["self"] else call.args
        is_in_order = len(values) <= len(ordered) and not callee.decorator_list
        is_in_order &= not any(isinstance(value, ast.Starred) for value in values)
        pairs = [([ordered[n]] if is_in_order else names, value) for n, value in enumerate(values)]
        for keyword in call.keywords:
            rest = [callee.args.kwarg.arg] if keyword.arg and callee.args.kwarg else names
            pairs.append(([keyword.arg] if keyword.arg in names else rest, keyword.value))
        for parameters, value in pairs:
            self._bind([scope.variable(name) for name in parameters], value)

    def _assign(self, target: ast.expr, value: ast.expr) -> None:
        match target:
            case ast.Tuple(parts) | ast.List(parts):
                for part in parts:
                    self._assign(part, value)
            case ast.Starred(part):
                self._assign(part, value)
            case ast.Name(name):
                self._bind([self._scope.variable(name)], value)
            case ast.Attribute(owner, name):
                self._bind([("attribute", name)], value)
                self._write([("attribute", name)], self._sources(owner))
            case _:
                self._write(self._holders(target), self._sources(value) | self._sources(target))

    def _bind(self, variables: Sequence[Variable], value: ast.expr) -> None:
        """What is later put into one of the variables is also put into the value: an alias."""
        self._write(variables, self._sources(value))
        for holder in self._holders(value):
            self.on_value[holder].update(("contents", variable) for variable in variables)

    def _holders(self, node: ast.expr) -> list[Variable]:
        """Return what changes if the value of this expression is changed in place."""
        match node:
            case ast.Subscript(value) | ast.Call(ast.Attribute(value, "get" | "setdefault")):
                return self._holders(value)
            case ast.Name(name):
                variable = self._scope.variable(name)
            case ast.Attribute(_, name) | ast.Call(ast.Attribute(_, name)):
                variable = ("attribute", name)
            case _:
                return []
        self.on_value[variable].add(("contents", variable))
        return [("contents", variable)]

    @contextmanager
    def _under(self, sources: set[Variable]) -> Iterator[None]:
        """All that is written within this block depends on the sources."""
        start = len(self._written)
        yield
        condition = self._condition(sources)
        for variable in self._written[start:]:
            self.on_value[variable].add(condition)

    def _condition(self, sources: set[Variable]) -> Variable:
        condition = ("condition", len(self.conditions))
        self.conditions.add(condition)
        self.on_value[condition] |= sources
        return condition

    def _reading(self, variable: Variable) -> Variable:
        self._read.append(variable)
        return variable

    def _write(self, variables: Iterable[Variable], sources: set[Variable]) -> None:
        for variable in variables:
            self._written.append(variable)
            self.on_value[variable] |= sources


def _tests_in(node: ast.AST) -> Sequence[ast.AST]:
    """Return the parts of an expression that decide whether its other parts are evaluated."""
    match node:
        case ast.IfExp(test):
            return [test]
        case ast.BoolOp(_, values):
            return values[:-1]
    loops: Sequence[ast.AST] = getattr(node, "generators", ())  # of a comprehension
    return loops
