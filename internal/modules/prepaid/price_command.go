package prepaid

import (
	"cmp"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"scpnode/internal/tools/cli"
)

func priceCommand() *cobra.Command {
	var q PriceQuery
	cmd := withClient(&cobra.Command{
		Use: "price NUMBER TALK", Short: "Explain the price of a prepaid call, by the running catalog", Args: cobra.ExactArgs(2),
		Long: "Explain the price of a prepaid call, by the running catalog.\n\nNUMBER is the one dialled or, for a terminating call, the caller's.",
		Example: "  scpnode price 442079460001 45s --tariff flat\n" +
			"  scpnode price 07700900456 3m20s --account 447700900123 --answered \"2027-01-29 17:58\"",
	}, func(cmd *cobra.Command, client Client, args []string) error {
		q.Number, q.Talk = args[0], args[1]
		price, err := client.Price(cmd.Context(), q)
		if err != nil {
			return err
		}
		return cli.Show(cmd, price, func(w io.Writer) { printPrice(w, price) })
	})
	flags := cmd.Flags()
	flags.StringVar(&q.Tariff, "tariff", "", "a tariff of the catalog")
	flags.StringVar(&q.Account, "account", "", "use the tariff of the account with this `number`")
	flags.StringVar(&q.Service, "service", "", "the prepaid service, if several have that tariff")
	flags.StringVar(&q.Direction, "direction", "originating", "originating, forwarded or terminating")
	flags.StringVar(&q.Answered, "answered", "", "the `time` of the answer, in the tariff's zone unless it has an offset (default now)")
	cmd.MarkFlagsOneRequired("tariff", "account")
	cmd.MarkFlagsMutuallyExclusive("tariff", "account")
	return cmd
}

func printPrice(w io.Writer, p Price) {
	fmt.Fprintf(w, "tariff  %s, of service %s\n", p.Tariff, p.Service)
	if p.Local {
		fmt.Fprintf(w, "number  %s is local, as a short code is; write a foreign number with a plus\n", p.Number)
	}
	if p.RoutingNumber != "" {
		fmt.Fprintf(w, "number  %s is ported to %s\n", p.Number, p.RoutingNumber)
	}
	if p.Rate == "" {
		fmt.Fprintf(w, "rate    the tariff's own: no rate matches %s\n", p.Number)
	} else {
		fmt.Fprintf(w, "rate    %s: %s matches %s\n", p.Rate, p.Number, p.Match)
	}
	switch {
	case p.Barred:
		fmt.Fprintln(w, "price   none: the call is barred")
		return
	case p.Free:
		fmt.Fprintln(w, "price   0.00: the call is free")
		return
	}
	fmt.Fprintf(w, "billed  %d s: a first increment of %d s, then increments of %d s\n\n", p.BilledSeconds, p.FirstIncrementSeconds, p.IncrementSeconds)
	table := cli.NewTable(w)
	if p.ConnectionFee > 0 {
		fmt.Fprintf(table, "connection fee\t\t\t%v\n", p.ConnectionFee)
	}
	for _, s := range p.Steps {
		fmt.Fprintf(table, "%s\t%s\t%d s at %v a minute\t%v\n",
			s.From.Format("Mon 2006-01-02 15:04:05 -07:00"), cmp.Or(s.Band, "-"), s.Seconds, s.PerMinute, s.Amount)
	}
	fmt.Fprintf(table, "price\t\t\t%v\n", p.Price)
	_ = table.Flush() // like the lines above, it fails only if the reader has gone
}
