"""The controller's state machine. The manual's diagram is drawn from this table."""

from __future__ import annotations

from enum import Enum


class Phase(Enum):
    """Each value says what the controller does in that phase."""

    WAITING = "No usable state has come yet. The command is the stop."
    SETTLING = "The reference was just placed, and rests until the guarantee holds."
    TRACKING = "The guarantee holds, and the reference may move."
    HOLDING = "An assumption broke. The reference brakes, and rests until the guarantee holds."
    DISPLACED = "The robot is outside its tube. The command is the stop, until the robot rests."
    STOPPED = "Usable states have ended. The command is the stop."
    SILENT = "There is nothing to follow. No command is sent, and nothing is claimed."


class Event(Enum):
    STATE = "a usable state"
    NO_STATE = "no usable state"
    SETTLED = "the guarantee holds"
    FAULT = "an assumption breaks"
    LEFT_TUBE = "the robot leaves its tube"
    AT_REST = "the robot rests"
    IDLE = "nothing to follow"
    WANTED = "something to follow"


# An event that a phase does not list leaves it as it is.
TRANSITIONS = {
    Phase.WAITING: {Event.STATE: Phase.SETTLING, Event.IDLE: Phase.SILENT},
    Phase.SETTLING: {
        Event.SETTLED: Phase.TRACKING,
        Event.LEFT_TUBE: Phase.DISPLACED,
        Event.NO_STATE: Phase.STOPPED,
        Event.IDLE: Phase.SILENT,
    },
    Phase.TRACKING: {
        Event.FAULT: Phase.HOLDING,
        Event.LEFT_TUBE: Phase.DISPLACED,
        Event.NO_STATE: Phase.STOPPED,
        Event.IDLE: Phase.SILENT,
    },
    Phase.HOLDING: {
        Event.SETTLED: Phase.TRACKING,
        Event.LEFT_TUBE: Phase.DISPLACED,
        Event.NO_STATE: Phase.STOPPED,
        Event.IDLE: Phase.SILENT,
    },
    Phase.DISPLACED: {
        Event.AT_REST: Phase.SETTLING,
        Event.NO_STATE: Phase.STOPPED,
        Event.IDLE: Phase.SILENT,
    },
    Phase.STOPPED: {Event.STATE: Phase.HOLDING, Event.IDLE: Phase.SILENT},
    Phase.SILENT: {Event.WANTED: Phase.WAITING},
}

CLOSED_LOOP = (Phase.SETTLING, Phase.TRACKING, Phase.HOLDING)


def after(phase: Phase, event: Event) -> Phase:
    return TRANSITIONS[phase].get(event, phase)
