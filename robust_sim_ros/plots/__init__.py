"""Pictures. Importing these is slow, so only those who draw do it."""
