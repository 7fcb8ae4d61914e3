// Search fetches each page that it finds, to quote from it. A browser forbids that from file://.
if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
