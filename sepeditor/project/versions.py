"""Edits of a project's named versions. Each returns a new project, or raises `InputError`."""

from dataclasses import replace

from sepeditor.errors import InputError
from sepeditor.project import limits
from sepeditor.project.document import NamedVersion, Project
from sepeditor.project.model import SavedModel


def name_version(project: Project, name: str) -> Project:
    """Keep the project as it is now. See `with_model` for its sound."""
    return add_version(project, NamedVersion(name, replace(project, named_versions=())))


def add_version(project: Project, version: NamedVersion) -> Project:
    limits.check_count(len(project.named_versions) + 1, limits.NAMED_VERSIONS, "named versions")
    version = replace(version, name=_checked_name(project, version.name))
    return replace(project, named_versions=(*project.named_versions, version))


def remove_version(project: Project, name: str) -> Project:
    return replace(project, named_versions=tuple(v for v in project.named_versions if v.name != name))


def rename_version(project: Project, name: str, new: str) -> Project:
    new = _checked_name(remove_version(project, name), new)
    versions = (replace(version, name=new) if version.name == name else version for version in project.named_versions)
    return replace(project, named_versions=tuple(versions))


def with_model(project: Project, kept: Project, model: SavedModel) -> Project:
    """Give a model to the version whose project is `kept`."""
    versions = (replace(v, model=model) if v.project is kept else v for v in project.named_versions)
    return replace(project, named_versions=tuple(versions))


def _checked_name(project: Project, name: str) -> str:
    name = " ".join(name.split())
    if not name:
        raise InputError("a version needs a name")
    limits.check_count(len(name), limits.NAME_LENGTH, "characters in a version's name")
    if any(version.name == name for version in project.named_versions):
        raise InputError(f"there is already a version named {name!r}")
    return name
