mod averages;
mod comparison;
mod symmetric;
mod worst_cases;
