"""From records to series: periods, repairs and completeness."""
