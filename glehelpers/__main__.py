"""The command `glehelpers`. Its options and their help come from the reports' functions."""

import inspect
import re
import sys
import typing
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from . import reports
from ._base.display import _printable
from .files._atomic import require_writable
from .reports import _result, _saving
from .reports._render import without_controls

_EXAMPLES: dict[Callable[..., reports.Report], str] = {
    reports.kernel: "vacf.xvg --mass 18 --kT 2.494",
    reports.trajectory: "COLVAR --column d1 --kT 2.494",
    reports.microrheology: "tracks.csv --spacing 0.01 --metres 1e-6 --radius 5e-7",
}
_HELP_NAMES = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
_INTERRUPTED = 130


class _Value(click.ParamType):
    """Reads an option as the first of the `kinds` in its annotation that suits the text."""

    def __init__(self, kinds: Sequence[Any]) -> None:
        self.kinds = kinds
        self.name = "value" if str in kinds else "number"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value.lower() == "none" and type(None) in self.kinds:
            return None
        if value.lower() == "false" and bool in self.kinds:
            return False
        if int in self.kinds and re.fullmatch(r"[+-]?[0-9]+", value):
            return int(value)
        # A count may be written as 1e4, but a column of that name is a name.
        if float in self.kinds or str not in self.kinds:
            try:
                return float(value)
            except ValueError:
                if str not in self.kinds:
                    self.fail(f"{value!r} is not a number.", param, ctx)
        return value


def _path(text: str) -> Path:
    """Return `text` as a path. An unset variable of the shell must not mean this folder."""
    if not text:
        raise click.BadParameter("the name is empty.")
    return Path(text)


def _option(parameter: inspect.Parameter, description: str) -> click.Option:
    """Return the option for one `parameter` of a report."""
    name, default = parameter.name, parameter.default
    flags = dict.fromkeys([f"--{name}", f"--{name.replace('_', '-')}"])
    kinds = typing.get_args(parameter.annotation) or [parameter.annotation]
    settings: dict[str, Any] = {"type": _Value(kinds), "default": default}
    if name == "save":
        settings = {"type": _path, "metavar": "FOLDER"}
    elif parameter.annotation is bool:
        settings = {"is_flag": True}
    if default is not None:
        description += f" By default it is {'off' if default is False else default}."
    return click.Option([*flags, name], help=description, **settings)


def _command(function: Callable[..., reports.Report]) -> click.Command:
    """Return the subcommand that runs the report `function`."""
    docstring = (inspect.getdoc(function) or "").replace("`", "")
    entries = re.findall(r"^(\w+) : .*\n((?: {4}.*\n)+)", docstring, re.MULTILINE)
    descriptions = {name: " ".join(text.split()) for name, text in entries}
    _file, *parameters = inspect.signature(function).parameters.values()
    output = click.Option(
        ["-o", "--output"],
        type=_path,
        metavar="PAGE",
        help="The HTML file to write. By default only the summary is printed.",
    )
    example = f"glehelpers {function.__name__} {_EXAMPLES[function]} -o report.html"
    return click.Command(
        function.__name__,
        callback=lambda **arguments: _run(function, **arguments),
        params=[
            click.Argument(["file"], type=_path),
            output,
            *(_option(each, descriptions.get(each.name, "")) for each in parameters),
        ],
        # The mark \b keeps click from wrapping the example.
        help=f"{docstring.partition('Parameters')[0]}\b\nExample:\n  {example}",
        epilog="Where a message suggests a setting such as modes=3, give it as --modes 3.",
    )


def _run(
    function: Callable[..., reports.Report],
    file: Path,
    output: Path | None,
    save: Path | None,
    **settings: Any,
) -> None:
    """Make a report, write all of its files or none, and print its summary."""
    _require_destinations(file, output, save)
    try:
        report = function(file, **settings)
    except TypeError as error:
        raise ValueError(f"{file}: {error}") from None
    except ArithmeticError as error:
        hint = "check the settings and their units"
        raise ValueError(f"{file}: a number is out of range ({error}); {hint}") from None
    report = _result.saved(report, save, output)
    click.echo(report)
    if output is not None:
        click.echo(f"\nThe page is in {_printable(without_controls(str(output)))}")


def _require_destinations(file: Path, output: Path | None, save: Path | None) -> None:
    """Refuse outputs that cannot be written, or that would replace the `file` or each other."""
    taken = [file.resolve()]
    if save is not None:
        _saving.require_folder(save)
        taken += [(save / name).resolve() for name in _saving.FILES]
    if output is not None:
        if output.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"the name of the page must end in .html, got {output}")
        taken.append(output.resolve())
        if save is None or output.parent.resolve() != save.resolve() or save.exists():
            require_writable(output)
    for path in taken:
        if taken.count(path) > 1:
            raise ValueError(f"{path.name} would be overwritten; give the output another name")


def _complain(lead: str, message: object) -> None:
    """Print `message` on one line."""
    click.echo(f"{lead}: {without_controls(' '.join(str(message).split()))}", err=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command on `arguments`, or on those of the process. Return its exit status."""
    group = click.Group(
        "glehelpers",
        commands=[*map(_command, _EXAMPLES)],
        context_settings=_HELP_NAMES,
        help="Fit a generalized Langevin equation to the data in a file, and report on it.",
        epilog="For the options and an example of one report, run: glehelpers COMMAND --help",
    )
    click.version_option(_result.version(), message="%(prog)s %(version)s")(group)
    try:
        with warnings.catch_warnings():
            # NumPy's remarks on a search's trial steps mean nothing to the user.
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.showwarning = lambda message, *_: _complain("Warning", message)
            return group.main(arguments, "glehelpers", standalone_mode=False) or 0
    except click.UsageError as error:
        if not (sys.argv[1:] if arguments is None else arguments):
            error.show()
        else:
            _complain("Error", error.format_message())
        return error.exit_code
    except click.Abort:
        return _INTERRUPTED
    except (ValueError, OSError) as error:
        _complain("Error", error)
    except Exception as error:
        _complain("Error", f"{type(error).__name__}: {error}")
        click.echo("For a traceback, call the same report from Python.", err=True)
    return 1


if __name__ == "__main__":
    sys.exit(main())
