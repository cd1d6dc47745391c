# The workflow is in workflow/Snakefile. See docs/pipeline.md.


include: "workflow/Snakefile"


# An included file cannot set the default target, and a module must leave its user's alone.
if not hooks.is_module(workflow):
    hooks.private(workflow, "default_target")
    workflow.default_target = "all"
