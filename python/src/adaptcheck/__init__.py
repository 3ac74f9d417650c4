"""The client of adaptcheck, a verification service for self-adaptive systems."""

from .admin import Admin
from .client import Client
from .controller import Controller
from .embedded import LocalClient, local
from .errors import (
    Cancelled,
    CommandStatus,
    Diagnosis,
    Diagnostic,
    Error,
    Interrupted,
    LimitError,
    ModelError,
    Reason,
    ServiceError,
    StillRunning,
)
from .exact import ClosedForm
from .logs import Estimate, EstimateReport, Estimates, MonitorReport, Outlook, RowAnswer
from .matrix import Matrix
from .report import Answer, Confidence, Configuration, Configurations, Listing, ModelSummary, Region, Report, Result
from .runs import Choice, State
from .search import Design, Front, Search, SearchOptions
from .simulator import Simulator
from .submission import Options
from .sweep import Point, SweepReport
from .witness import Step, Witness
from .work import Job, Sweep

__all__ = [
    "Admin",
    "Answer",
    "Cancelled",
    "Choice",
    "Client",
    "ClosedForm",
    "CommandStatus",
    "Confidence",
    "Configuration",
    "Configurations",
    "Controller",
    "Design",
    "Diagnosis",
    "Diagnostic",
    "Error",
    "Estimate",
    "EstimateReport",
    "Estimates",
    "Front",
    "Interrupted",
    "Job",
    "LimitError",
    "Listing",
    "LocalClient",
    "Matrix",
    "ModelError",
    "ModelSummary",
    "MonitorReport",
    "Options",
    "Outlook",
    "Point",
    "Reason",
    "Region",
    "Report",
    "Result",
    "RowAnswer",
    "Search",
    "SearchOptions",
    "ServiceError",
    "Simulator",
    "State",
    "Step",
    "StillRunning",
    "Sweep",
    "SweepReport",
    "Witness",
    "local",
]
