"""Names that only the rules of Relight 0.1.0 use. `relight init --upgrade` keeps edited ones."""


def reserved_threads(workflow, threads):
    return threads


def usable_threads(workflow, threads):
    return threads


def solving_task(workflow, function, **settings):
    return task(function, "plan", **settings)
