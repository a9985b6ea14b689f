"""What the handout of `site-restart` imports."""

from dtx.grading.harnesses.site_restart import CrashedSite as Site
from dtx.grading.harnesses.site_restart import (
    Histories,
    Page,
    after,
    analysis_trial,
    breaks_restart,
    locks_trial,
    picture,
    random_large_stories,
    random_stories,
    redo_trial,
    restart_trial,
    resume_trial,
    stories,
    undo_trial,
)
from dtx.grading.harnesses.site_restart import SiteRecord as Record

__all__ = [
    "Histories",
    "Page",
    "Record",
    "Site",
    "after",
    "analysis_trial",
    "breaks_restart",
    "locks_trial",
    "picture",
    "random_large_stories",
    "random_stories",
    "redo_trial",
    "restart_trial",
    "resume_trial",
    "stories",
    "undo_trial",
]
