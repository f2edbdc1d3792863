"""`nbfa transform`."""

from argparse import Namespace

from nbfa_fast.runs.transform import TransformRequest, transform_file

from .inputs import filters_of, reading_of


def run(options: Namespace) -> int:
    request = TransformRequest(
        model=options.model,
        file=options.file,
        reading=reading_of(options),
        filters=filters_of(options),
        by_position=options.by_position,
        drop_unknown=options.drop_unknown,
        score_sweeps=options.score_sweeps,
        threads=options.threads,
        out=options.out,
        overwrite=options.overwrite,
        exact_names=options.exact_names,
    )
    transform_file(request)
    return 0
