"""One reader for each file format. Each returns a list of `ParsedTable`.

To add a format, write its reader here and recognise it in `reading._tables`, or in
`text.text_tables` if it is text.
"""
