package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/device/accounts"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/entervo"
)

func (a *app) entervoCommand() *cobra.Command {
	cmd := group("entervo", "Work with the entervo account service",
		a.entervoContracts(), a.entervoConsumers(), a.entervoSales(), a.entervoParking(), a.entervoFacilities(), a.entervoInvoices(),
		group("profiles", "Read usage profiles",
			ask(a, "list", "List usage profiles", func(c *entervoCall, q entervo.ProfileQuery) (any, error) { return c.Profiles(c.ctx, q) }),
			ask(a, "show ID", "Show a profile's settings", func(c *entervoCall, _ noFlags) (any, error) { return c.Profile(c.ctx, c.id) })),
		group("templates", "List the templates for new records",
			ask(a, "contracts", "List contract templates", func(c *entervoCall, _ noFlags) (any, error) { return c.ContractTemplates(c.ctx) }),
			ask(a, "consumers", "List consumer templates", func(c *entervoCall, _ noFlags) (any, error) { return c.ConsumerTemplates(c.ctx) })),
		group("jobs", "Follow invoicing and other jobs",
			ask(a, "list", "List jobs", func(c *entervoCall, q entervo.JobQuery) (any, error) { return c.Jobs(c.ctx, q) }),
			ask(a, "show ID", "Show a job", func(c *entervoCall, _ noFlags) (any, error) { return c.Job(c.ctx, c.id) })),
		group("batches", "Import many contracts or consumers",
			send(a, "contracts FILE", "Import a list of contracts", `[`+contractExample+`]`,
				func(c *entervoCall, d []entervo.ContractDetail, o entervo.BatchOptions) (any, error) {
					return c.CreateContracts(c.ctx, d, o)
				}),
			send(a, "consumers FILE", "Import a list of consumers", `[{"consumer": {"contractid": 2}, "person": {"surname": "Plot 14"}}]`,
				func(c *entervoCall, d []entervo.ConsumerDetail, o entervo.BatchOptions) (any, error) {
					return c.CreateConsumers(c.ctx, d, o)
				}),
			ask(a, "show ID", "Show an import: status 0 waiting, 1 running, 2 done, 3 done with errors, 4 failed",
				func(c *entervoCall, _ noFlags) (any, error) { return c.Batch(c.ctx, c.id) })),
		ask(a, "version", "Show the service's version, and so test the connection", func(c *entervoCall, _ noFlags) (any, error) {
			v, err := c.Version(c.ctx)
			return struct {
				Version    entervo.Version `json:"version"`
				BooksSales bool            `json:"booksSales"`
			}{v, v.BooksSales()}, err
		}),
		ask(a, "resources", "List the service's resources", func(c *entervoCall, _ noFlags) (any, error) { return c.Resources(c.ctx) }),
		ask(a, "refresh", "Read the cards into the box now", func(c *entervoCall, _ noFlags) (any, error) {
			return said("The box's cards are up to date."), c.service.Accounts.Refresh(c.ctx)
		}),
	)
	cmd.Long = `Work with the entervo account service that the config's [entervo] section names.

A CONTRACT is an id such as 2. A CONSUMER is a contract and a number within it,
such as 2,1. An OWNER is either. Days are written as 2030-12-31.

A FILE, or - for standard input, holds JSON in the shape that --json prints: the
service's own field names, and amounts in cents. Each change is recorded in the ledger.`
	cmd.Example = `  vendbox entervo contracts list --status 0
  vendbox entervo consumers enrol 2 --name "Plot 14" --card 700100200 --limit 500.00
  vendbox entervo sales list 2,1 --min-date 2030-12-01
  vendbox entervo invoices pdf 75 invoice.pdf`
	return cmd
}

const (
	contractExample = `{"contract": {"name": "Corner Bakery"}, "stdAddr": {"street": "Plot 14", "town": "Sampleton", "postbox": "0001"}}`
	saleExample     = `"articleid": 420, "articleclass": 1, "quantity": 1, "totalamount": 2500, "selltime": "2030-12-31T08:00:00+02:00"`
)

// confirmed is the flag of a command that cannot be undone.
type confirmed struct {
	Yes bool `url:"yes" help:"go ahead, although this cannot be undone"`
}

func (f confirmed) check() error {
	if !f.Yes {
		return fmt.Errorf("%w: this cannot be undone, so it needs --yes", vend.ErrInvalid)
	}
	return nil
}

func (a *app) entervoContracts() *cobra.Command {
	setStatus := func(s entervo.Status, text string) func(*entervoCall, noFlags) (any, error) {
		return func(c *entervoCall, _ noFlags) (any, error) {
			_, err := c.UpdateContract(c.ctx, c.id, entervo.ContractDetail{Status: &s})
			return said(fmt.Sprintf("Contract %d is %s.", c.id, text)), err
		}
	}
	return group("contracts", "Manage contracts, which get the invoices",
		ask(a, "list", "List contracts", func(c *entervoCall, q entervo.ContractQuery) (any, error) { return c.Contracts(c.ctx, q) }),
		ask(a, "get CONTRACT", "Show a contract's key data", func(c *entervoCall, _ noFlags) (any, error) { return c.Contract(c.ctx, c.id) }),
		ask(a, "show CONTRACT", "Show a whole contract", func(c *entervoCall, _ noFlags) (any, error) { return c.ContractDetail(c.ctx, c.id) }),
		ask(a, "account CONTRACT", "List the entries of a contract's account", func(c *entervoCall, p entervo.Period) (any, error) {
			return c.Account(c.ctx, c.id, p)
		}),
		send(a, "create FILE", "Add a contract", contractExample, func(c *entervoCall, d entervo.ContractDetail, t entervo.FromTemplate) (any, error) {
			return c.CreateContract(c.ctx, d, t)
		}),
		send(a, "update CONTRACT FILE", "Change the fields that the file gives", `{"contract": {"xValidUntil": "2030-12-31"}}`,
			func(c *entervoCall, d entervo.ContractDetail, _ noFlags) (any, error) {
				return c.UpdateContract(c.ctx, c.id, d)
			}),
		change(a, "block CONTRACT", "Stop all of a contract's cards", setStatus(entervo.Blocked, "blocked")),
		change(a, "unblock CONTRACT", "Let a contract's cards buy again", setStatus(entervo.Active, "unblocked")),
		change(a, "delete CONTRACT", "Delete a contract and its consumers", func(c *entervoCall, _ confirmed) (any, error) {
			return said("Deleted."), c.DeleteContract(c.ctx, c.id)
		}))
}

type enrolFlags struct {
	Name    string       `url:"name" help:"the cardholder's name"`
	Card    string       `url:"card" help:"the card's number"`
	LastDay entervo.Date `url:"lastDay" help:"the last day on which the card works (default: the template's)"`
	Limit   string       `url:"limit" help:"most that may be uninvoiced, as 500.00 (default: the template's)"`
}

func (a *app) entervoConsumers() *cobra.Command {
	// The desk writes the ledger itself, so these do not go through change.
	atDesk := func(act func(*accounts.Desk, context.Context, vend.Actor, int64, int64) error, text string) func(*entervoCall, noFlags) (any, error) {
		return func(c *entervoCall, _ noFlags) (any, error) {
			return said(fmt.Sprintf("Consumer %s is %s.", c.owner, text)), act(c.service.Desk, c.ctx, c.who, c.owner.Contract, c.owner.Consumer)
		}
	}
	enrol := ask(a, "enrol CONTRACT", "Give a contract a new cardholder", func(c *entervoCall, f enrolFlags) (_ any, err error) {
		e := accounts.Enrolment{Contract: c.id, Name: f.Name, Card: f.Card, LastDay: string(f.LastDay)}
		if f.Limit != "" {
			limit, err := c.amount(f.Limit)
			if err != nil {
				return nil, err
			}
			e.Limit = &limit
		}
		id, err := c.service.Desk.Enrol(c.ctx, c.who, e)
		return entervo.Consumer{ID: id, Contract: c.id, Name: f.Name}, err
	})
	require(enrol, "name", "card")
	return group("consumers", "Manage consumers, who hold the cards",
		ask(a, "search", "Find consumers in all contracts", func(c *entervoCall, q entervo.ConsumerQuery) (any, error) { return c.Consumers(c.ctx, q) }),
		ask(a, "list CONTRACT", "List a contract's consumers", func(c *entervoCall, q entervo.MemberQuery) (any, error) {
			return c.ContractConsumers(c.ctx, c.id, q)
		}),
		ask(a, "details CONTRACT", "Show a contract's consumers whole", func(c *entervoCall, q entervo.MemberQuery) (any, error) {
			return c.ContractConsumerDetails(c.ctx, c.id, q)
		}),
		ask(a, "get CONSUMER", "Show a consumer's key data", func(c *entervoCall, _ noFlags) (any, error) { return c.Consumer(c.ctx, c.owner) }),
		ask(a, "show CONSUMER", "Show a whole consumer", func(c *entervoCall, _ noFlags) (any, error) { return c.ConsumerDetail(c.ctx, c.owner) }),
		enrol,
		ask(a, "block CONSUMER", "Stop a card", atDesk((*accounts.Desk).Block, "blocked")),
		ask(a, "unblock CONSUMER", "Let a card buy again", atDesk((*accounts.Desk).Unblock, "unblocked")),
		send(a, "create CONTRACT FILE", "Add a consumer with any of the service's fields", `{"person": {"surname": "Plot 14"}, "identification": {"cardno": "700100200"}}`,
			func(c *entervoCall, d entervo.ConsumerDetail, t entervo.FromTemplate) (any, error) {
				return c.CreateConsumer(c.ctx, c.id, d, t)
			}),
		send(a, "update CONSUMER FILE", "Change the fields that the file gives", `{"limit": 50000}`,
			func(c *entervoCall, d entervo.ConsumerDetail, _ noFlags) (any, error) {
				return c.UpdateConsumer(c.ctx, c.owner, d)
			}),
		change(a, "delete CONSUMER", "Delete a consumer", func(c *entervoCall, _ confirmed) (any, error) {
			return said("Deleted."), c.DeleteConsumer(c.ctx, c.owner)
		}))
}

func (a *app) entervoSales() *cobra.Command {
	return group("sales", "Read and book sales transactions",
		ask(a, "list OWNER", "List the sales that are not invoiced yet", func(c *entervoCall, q entervo.SaleQuery) (any, error) {
			if c.owner.Consumer == 0 {
				return c.ContractSales(c.ctx, c.id, q)
			}
			return c.ConsumerSales(c.ctx, c.owner, q)
		}),
		send(a, "create OWNER FILE", "Book sales by hand; running it twice books them twice", `[{`+saleExample+`}]`,
			func(c *entervoCall, sales []entervo.Sale, o entervo.SaleOptions) (any, error) {
				if c.owner.Consumer != 0 {
					return c.CreateConsumerSales(c.ctx, c.owner, sales, o)
				} else if o.Shadow {
					return nil, fmt.Errorf("%w: only a consumer has a shadow contract", vend.ErrInvalid)
				}
				return c.CreateContractSales(c.ctx, c.id, sales)
			}),
		send(a, "mark FILE", "Set the export mark of sales that are not invoiced yet", `[{"contractid": 2, "consumerid": 1, `+saleExample+`, "extexpmark": 1}]`,
			func(c *entervoCall, sales []entervo.Sale, f struct {
				Contract bool `url:"contract" help:"they are contracts' sales, not consumers'"`
			}) (any, error) {
				if f.Contract {
					return c.UpdateContractSales(c.ctx, sales)
				}
				return c.UpdateConsumerSales(c.ctx, sales)
			}))
}

func (a *app) entervoParking() *cobra.Command {
	const example = `{"entryParkTransaction": {"transactionTime": "2030-12-31T08:00:00+02:00", "transactionType": 2, "facilityin": 2011, "computer": 2010, "device": 101},
    "exitParkTransaction": {"transactionTime": "2030-12-31T09:00:00+02:00", "transactionType": 12, "facilityout": 2011, "computer": 2010, "device": 201, "amount": -1}}`
	return group("parking", "Read and book parking transactions",
		ask(a, "list OWNER", "List parking transactions", func(c *entervoCall, p entervo.Period) (any, error) {
			if c.owner.Consumer == 0 {
				return c.ContractParking(c.ctx, c.id, p)
			}
			return c.ConsumerParking(c.ctx, c.owner, p)
		}),
		send(a, "create CONSUMER FILE", "Book an entry and its exit; an amount of -1 has the service price it", example,
			func(c *entervoCall, s entervo.Stay, _ noFlags) (any, error) { return c.CreateStay(c.ctx, c.owner, s) }))
}

func (a *app) entervoFacilities() *cobra.Command {
	return group("facilities", "Manage the car parks that a contract uses free",
		ask(a, "list CONTRACT", "List free facilities", func(c *entervoCall, _ noFlags) (any, error) { return c.FreeFacilities(c.ctx, c.id) }),
		send(a, "create CONTRACT FILE", "Grant free facilities", `[{"facilityid": 2011, "xValidFrom": "2030-12-01", "xValidUntil": "2030-12-31"}]`,
			func(c *entervoCall, f []entervo.FreeFacility, _ noFlags) (any, error) {
				return said("Granted."), c.CreateFreeFacilities(c.ctx, c.id, f)
			}),
		change(a, "delete CONTRACT", "Withdraw all free facilities from today on", func(c *entervoCall, _ confirmed) (any, error) {
			return said("Withdrawn."), c.DeleteFreeFacilities(c.ctx, c.id)
		}))
}

func (a *app) entervoInvoices() *cobra.Command {
	return group("invoices", "Read and issue invoices",
		ask(a, "list [CONTRACT]", "List a contract's invoices, or all", func(c *entervoCall, q entervo.InvoiceQuery) (any, error) {
			if c.id == 0 {
				return c.Invoices(c.ctx, q)
			}
			return c.ContractInvoices(c.ctx, c.id, q)
		}),
		ask(a, "show ID", "Show an invoice with its items", func(c *entervoCall, _ noFlags) (any, error) { return c.Invoice(c.ctx, c.id) }),
		ask(a, "pdf ID OUT", "Save an invoice as a PDF file, or print it for -", func(c *entervoCall, _ noFlags) (any, error) {
			return c.InvoicePDF(c.ctx, c.id)
		}),
		change(a, "create CONTRACT", "Start a job that invoices a contract", func(c *entervoCall, o entervo.ContractInvoicing) (any, error) {
			return c.InvoiceContract(c.ctx, c.id, o)
		}),
		change(a, "create-all", "Start a job that invoices all contracts, or a range", func(c *entervoCall, f struct {
			entervo.BulkInvoicing
			confirmed
		}) (any, error) {
			return c.InvoiceContracts(c.ctx, f.BulkInvoicing)
		}))
}
