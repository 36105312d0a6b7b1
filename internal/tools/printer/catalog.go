package printer

import (
	"fmt"
	"io"

	"scpnode/services/catalog"
)

// CatalogWarnings prints the warnings of the catalog in a file, one on a line.
func CatalogWarnings(w io.Writer, file string, warnings []catalog.Warning) {
	for _, warning := range warnings {
		if warning.Standing {
			fmt.Fprintf(w, "Warning: %s. The current catalog has this warning too.\n", warning.In(file))
		} else {
			fmt.Fprintf(w, "Warning: %s.\n", warning.In(file))
		}
	}
}
