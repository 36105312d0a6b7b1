package devcluster

import (
	"context"
	"crypto/rand"
	"strings"

	portabilityapi "scpnode/internal/modules/portability"
	"scpnode/internal/modules/portability/portedfile"
	tableapi "scpnode/internal/modules/table"
	"scpnode/internal/modules/table/tablefile"
)

// ImportPorted adds the ported numbers of a CSV text.
func (c *Cluster) ImportPorted(ctx context.Context, csv string) error {
	file, err := portedfile.Read("ported.csv", strings.NewReader(csv), portedfile.Options{})
	if err != nil {
		return err
	}
	_, err = file.Send(ctx, portabilityapi.NewClient(c.Client()).PortedImports(), rand.Text(), func(int) {})
	return err
}

// ImportTable makes a CSV text the whole of a table.
func (c *Cluster) ImportTable(ctx context.Context, name, csv string) error {
	client := tableapi.NewClient(c.Client(), name)
	hints, err := client.Hints(ctx)
	if err != nil {
		return err
	}
	file, err := tablefile.Read(name+".csv", tablefile.InMemory([]byte(csv)), tablefile.Options{Hints: hints})
	if err != nil {
		return err
	}
	_, err = file.Send(ctx, client, tablefile.Sending{})
	return err
}
