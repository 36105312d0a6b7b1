// Package samples has the parts of the sample catalog, for clusters that cannot run the whole of it.
package samples

import (
	"bytes"
	"slices"

	"scpnode/services/catalog"
)

// FirstRelease is the sample catalog's keys 1 to 4. It needs only feature level 1, and no table.
var FirstRelease = before(catalog.Sample, "\n  # Keys 5 and 6")

func before(source []byte, marker string) []byte {
	start, _, _ := bytes.Cut(source, []byte(marker))
	return slices.Clip(start)
}
