package script

import (
	"slices"

	"go.starlark.net/starlark"

	"scpnode/services"
	"scpnode/services/script/internal/pb"
)

func (r *run) lookup(a *arguments) (starlark.Value, error) { return r.findRow(a, services.Tables.Row) }

func (r *run) lookupPrefix(a *arguments) (starlark.Value, error) {
	return r.findRow(a, services.Tables.LongestPrefix)
}

func (r *run) findRow(a *arguments, find func(services.Tables, string, string) (services.TableRow, bool)) (starlark.Value, error) {
	table, key := a.text("table"), a.digits("key")
	if a.err != nil {
		return nil, a.err
	}
	result, err := r.step(pb.Step_LOOKUP, func() (*pb.Result, error) {
		row, found := find(services.TablesOf(r.tx.World()), table, key)
		if !found {
			r.traceStep(r.shown(table), r.shown(key), "found no row")
			return &pb.Result{}, nil
		}
		r.traceStep(r.shown(table), r.shown(key), "found a row")
		result := &pb.Result{Cells: make([][]byte, 0, 2*len(row.Columns))}
		for i, column := range row.Columns {
			result.Cells = append(result.Cells, []byte(column), []byte(row.Values[i]))
		}
		return result, nil
	})
	if err != nil || len(result.GetCells()) == 0 {
		return starlark.None, err
	}
	row := starlark.NewDict(len(result.GetCells()) / 2)
	for cell := range slices.Chunk(result.GetCells(), 2) {
		if err := row.SetKey(starlark.String(cell[0]), starlark.String(cell[1])); err != nil {
			return nil, err
		}
	}
	return row, nil
}
