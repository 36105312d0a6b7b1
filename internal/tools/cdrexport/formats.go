package cdrexport

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"scpnode/cluster"
	"scpnode/internal/tools/sheet"
)

// format writes records, after a header if they start the output and the format has one.
type format func(w io.Writer, cdrs []cluster.CDR, start bool) error

func (e *Export) format() (format, error) {
	switch {
	case e.Format == "jsonl" && len(e.Columns) > 0:
		return nil, errors.New("--columns is for CSV; JSON has every field")
	case e.Format == "jsonl":
		return writeJSON, nil
	case e.Format != "csv":
		return nil, fmt.Errorf("--format must be csv or jsonl, not %q", e.Format)
	}
	columns, err := selectColumns(e.Columns)
	if err != nil {
		return nil, err
	}
	return writeCSV(columns), checkHeader(e.Output, columns.of(allColumns))
}

func writeJSON(w io.Writer, cdrs []cluster.CDR, _ bool) error {
	encoder := json.NewEncoder(w)
	for _, cdr := range cdrs {
		if err := encoder.Encode(cdr); err != nil {
			return err
		}
	}
	return nil
}

func writeCSV(columns selection) format {
	return func(out io.Writer, cdrs []cluster.CDR, start bool) error {
		w := sheet.NewWriter(out)
		if start {
			_ = w.Write(columns.of(allColumns)...) // Flush reports it
		}
		for _, cdr := range cdrs {
			_ = w.Write(columns.of(cells(cdr))...)
		}
		return w.Flush()
	}
}
