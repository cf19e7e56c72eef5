mod averages;
mod comparison;
mod reconstructions;
mod symmetric;
mod tight;
mod worst_cases;
