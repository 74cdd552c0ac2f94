"""From a one-page datasheet to a plant file, settings and a site map."""
