"""Pass a named tuple between compiled functions as one pointer.

numba passes a tuple member by member, which for a chain is some 200 values at every call. Writing
and optimising all of those would take most of the compiler's time.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    """The type of a pointer to a named tuple, whose members read as the tuple's do."""

    def __init__(self, target: types.BaseNamedTuple) -> None:
        self.target = target
        super().__init__(f"reference to {target.instance_class.__name__}")

    @property
    def key(self) -> types.BaseNamedTuple:
        return self.target


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        target = manager.lookup(reference.target).get_value_type()
        super().__init__(manager, reference, target.as_pointer())


@infer_getattr
class _MemberTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> types.Type:
        return reference.target[reference.target.fields.index(name)]


@lower_getattr_generic(_Reference)
def _member(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    # Nothing writes to the tuple, so its members may stay in registers while the arrays change.
    for argument in builder.function.args:
        if getattr(argument.type, "pointee", None) == pointer.type.pointee:
            argument.add_attribute("noalias")
    place = reference.target.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, place))


@intrinsic
def by_reference(context: Any, target: types.BaseNamedTuple) -> Any:
    """Return a pointer to a named tuple. It is valid until the calling function returns."""

    def on_the_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(target)(target), on_the_stack
