"""Pictures of results: figures with matplotlib, and one offline page that holds them all."""
