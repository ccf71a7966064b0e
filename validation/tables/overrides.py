"""The columns that show where a person's rating replaced the model's."""

from dataclasses import replace

from .roles import Role, TableSpec, names, qualified

_OF_THE_MODEL = "model calculated computed system pre_override"
OVERRIDE = Role("override", "flag", names("overridden is_override override_flag"))
_ROLES = (
    Role(
        "model_grade",
        "grade",
        qualified("grade", _OF_THE_MODEL)
        + qualified("rating", _OF_THE_MODEL)
        + names("grade_before_override rating_before_override"),
    ),
    # Beside a model's grade, this is the `grade` of a table that has no other.
    Role("final_grade", "grade", names("final_rating grade_after_override rating_after_override")),
    OVERRIDE,
    # As text, since it may be free text and must not stop the run.
    Role("override_reason", "id", names("override_reason_code reason_for_override override_code")),
)


def with_overrides(spec: TableSpec) -> TableSpec:
    return replace(spec, roles=(*spec.roles, *(role for role in _ROLES if not spec.role(role.name))))
