# The workflow is in workflow/Snakefile. See docs/pipeline.md.


include: "workflow/Snakefile"


workflow.default_target = "all"  # An included file cannot set it.
