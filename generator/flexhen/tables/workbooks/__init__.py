"""Workbooks, read cell by cell.

The readers of xlsx, xlsb and ods are flexhen's own, because a user's file must be refused as soon
as it passes a limit on rows, cells or unpacked size. A library such as calamine first builds the
whole rectangle of a sheet, so one stray cell in a far corner, or an ods row that is repeated a
million times, takes gigabytes before any limit can be checked. Here memory follows what a sheet
holds. The old xls format has a small limit of its own, so xlrd reads it.
"""
