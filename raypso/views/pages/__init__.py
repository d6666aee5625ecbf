"""The templates and the style that the report and the live page share."""
