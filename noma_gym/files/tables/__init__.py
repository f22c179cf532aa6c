"""Rows with positions, from text, workbooks and maps. Sites and routes share these steps.

1. Open the file (`documents`): unpack an archive, decode the text (`text`), and tell what it holds.
   - Delimited text, an ArduPilot log or a workbook (`table_formats`) becomes a `Table` (`table`). Of all the
     delimiters, sheets and rows, its header is the one that best names coordinates.
   - KML and GPX (`xml_maps`) and DJI's missions (`dji`) are parsed (`xml_stream`) into GeoJSON.
   - A waypoint file (`ground_stations`) becomes a plan. Plans have no columns, and go on to `routes.plan`.
2. Read the header (`columns`). A known program's columns are translated (`dialects`), and each column is
   ranked for each role, such as "lat" or "height", by its words (`headers`).
3. Shortlist columns by their ranks and first rows: for the positions (`candidates`), and for heights, times
   and names (`roles`).
4. Take those columns out whole as `TableCells` (`cells`), from a table (`table`) or from GeoJSON
   (`geojson`), and keep the rows that the user asks for (`selection`).
5. Choose among the shortlisted columns by all their values (`candidates` and `roles`).
6. Parse the cells (`numbers`) into positions, and reject the bad rows (`coordinates`). Say if the rows
   are of several operators, radios or vehicles (`mixtures`).

`points` runs steps 2 to 6, and gives the `Points` from which a site list or a route is made. Each step
hands `source.unused` what the file states and the step does not use.
"""
